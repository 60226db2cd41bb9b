"""The steps by which `Sources` turns a user's files and our glue into a library."""
