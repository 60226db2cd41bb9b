"""Writing the C that puts a declared code behind the tooth ABI."""
