/* The standard input of C and C++: one stream, which starts again for each tooth. */
#include "hooks.h"

#include <stdio_ext.h>

FILE *own_stdin;
static char *cin;
static void (*clear)(void *stream, int state);

static ssize_t fill(void *unused, char *bytes, size_t size) {
    return visit() ? ask("stream", "", bytes, (int)size) : read(0, bytes, size);
}

static int move(void *unused, off64_t *offset, int from) {
    if (!visit() || from != SEEK_SET) return errno = ESPIPE, -1;
    return ask("seek", "", NULL, (int)*offset);
}

void prepare_input(void *library) {
    if (!own_stdin) own_stdin = fopencookie(NULL, "r", (cookie_io_functions_t){.read = fill, .seek = move});
    if (!library) return;
    cin = dlsym(library, "_ZSt3cin") ?: cin;
    clear = dlsym(library, "_ZNSt9basic_iosIcSt11char_traitsIcEE5clearESt12_Ios_Iostate") ?: clear;
}

void drop_input(void) {
    __fpurge(own_stdin);
    clearerr(own_stdin);
}

void rewind_input(void) {
    drop_input();
    if (!cin || !clear || !*(void **)cin) return;
    /* The stream's state is in a virtual base, whose offset comes before its table of methods. */
    clear(cin + (*(intptr_t **)cin)[-3], 0);
}

static FILE *chosen(FILE *stream) { return stream == stdin && visit() ? own_stdin : stream; }

/* std::cin reads through these three. */
int hook_getc(FILE *stream) { return getc(chosen(stream)); }
int hook_ungetc(int c, FILE *stream) { return ungetc(c, chosen(stream)); }
size_t hook_fread(void *to, size_t size, size_t count, FILE *stream) { return fread(to, size, count, chosen(stream)); }

int hook_getchar(void) { return getc(chosen(stdin)); }
int hook_vscanf(const char *format, va_list values) { return vfscanf(chosen(stdin), format, values); }
int hook_scanf(const char *format, ...) {
    va_list values;
    va_start(values, format);
    const int count = hook_vscanf(format, values);
    va_end(values);
    return count;
}

/* A std::cin that is not in step with stdio would keep a buffer from one tooth to the next. */
_Bool own__ZNSt8ios_base15sync_with_stdioEb(_Bool wanted) { return 1; }
