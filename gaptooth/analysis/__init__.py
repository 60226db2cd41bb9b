"""What the coupled teeth do near a state, measured through the protocol alone."""
