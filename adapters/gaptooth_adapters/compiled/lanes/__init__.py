"""Giving each tooth a vector lane of its own, where the compiler proves that this is safe.

`texts` writes a trial of one tooth's step, `proof` reads what the compiler made of it, and `choice`
then builds a step of eight teeth at once, which `driver.c` runs.
"""
