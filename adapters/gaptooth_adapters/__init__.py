"""Ways to reach a micro-code. Adapters import gaptooth; gaptooth finds them by entry point."""
