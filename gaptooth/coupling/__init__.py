"""From the teeth's reports to their boundary data."""
