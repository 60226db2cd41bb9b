"""Small codes drawn from a seed, each with its statements and with a plain driver of its own."""
