"""C that passes from one stack to another."""

import platform

from gaptooth import InputError

from .loader import most_libraries

# A stack that waits holds the registers that a call must keep, and then where to go on. A jump is
# quicker than a return, which the processor would expect to lead back to the caller.
_X86_64 = r"""
#if defined __clang__
__attribute__((naked, noinline))
#else
__attribute__((naked, noipa))
#endif
void gt_glue_switch(void **from, void *to) {
    __asm__("push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
            "mov %rsp, (%rdi); mov %rsi, %rsp\n"
            "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp\n"
            "pop %rax; jmp *%rax");
}

/* `run` finds a return address of 0, at which a debugger or an exception stops. */
static void *gt_glue_first_frame(char *top, void (*run)(void)) {
    void **frame = (void **)top - 8;
    frame[6] = (void *)run;
    return frame;
}
"""


def switch_in_c() -> str:
    if platform.machine() != "x86_64":
        raise InputError(
            f"lines: this needs an x86-64 processor, and not {platform.machine()}. Use `command`",
            "lines",
        )
    return _X86_64


def require_room_for_stacks(teeth: int) -> None:
    """Each takes two of the process's mappings."""
    if (most := most_libraries()) is not None and teeth > 2 * most:
        raise InputError(
            f"count: with `lines` each tooth has a stack, and the system allows about {2 * most} "
            "in a process. Use fewer teeth or more MPI ranks",
            "count",
        )
