"""Moving the coupled teeth through time."""
