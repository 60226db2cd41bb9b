"""Running teeth: their memory, the plan that the native loop follows, and where it runs."""
