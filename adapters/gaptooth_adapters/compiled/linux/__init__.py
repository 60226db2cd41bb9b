"""All that depends on ELF, glibc or the GNU linker. Another system would need its own."""
