/* Every path goes to Python, which answers with the file that it stands for in this tooth. */
#include "hooks.h"

#include <dirent.h>
#include <sys/stat.h>

enum { MOST_DESCRIPTORS = 1 << 20 };
static struct opened {
    struct bank *bank;
    int64_t tooth;
    double t;
    char *borrowed; /* the path, while it is the user's file that is open, and only for reading */
} opened[MOST_DESCRIPTORS];

static struct opened *record_of(int file) {
    return file >= 0 && file < MOST_DESCRIPTORS && opened[file].bank ? &opened[file] : NULL;
}

/* Makes `path` the true one, or returns `failure`. */
#define LOCATE(question, flags, failure)                         \
    char found[PATH_MAX];                                        \
    if (visit() && path) {                                       \
        if (ask(question, path, found, flags) < 0) return failure; \
        path = found;                                            \
    }

static int counted(int file) {
    if (visit() && file >= visit()->bank->crowded_from) ask("crowded", "", NULL, file);
    return file;
}

static FILE *stream_counted(FILE *stream) {
    if (stream) counted(fileno(stream));
    return stream;
}

static int open_in_tooth(const char *question, const char *path, int flags, mode_t mode) {
    const struct visit *now = visit();
    char found[PATH_MAX];
    if (!now) return open(path, flags, mode);
    const int borrowed = ask(question, path, found, flags);
    if (borrowed < 0) return -1;
    const int file = counted(open(found, borrowed ? O_RDONLY | O_CLOEXEC : flags, mode));
    if (file >= 0 && file < MOST_DESCRIPTORS)
        opened[file] = (struct opened){now->bank, *now->tooth, now->t, borrowed ? strdup(path) : NULL};
    return file;
}

/* A mode is read even where none was passed, and is then ignored. */
#define MODE(flags) ({ va_list rest; va_start(rest, flags); mode_t m = va_arg(rest, mode_t); va_end(rest); m; })

int hook_open(const char *path, int flags, ...) { return open_in_tooth("open", path, flags, MODE(flags)); }
int hook___open_2(const char *path, int flags) { return hook_open(path, flags, 0); }
int hook_creat(const char *path, mode_t mode) { return hook_open(path, O_WRONLY | O_CREAT | O_TRUNC, mode); }
int hook_openat(int folder, const char *path, int flags, ...) {
    if (folder == AT_FDCWD || *path == '/') return hook_open(path, flags, MODE(flags));
    return openat(folder, path, flags, MODE(flags));
}

static int flags_of(const char *mode) {
    const int access = strchr(mode, '+') ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
    const int making = *mode == 'w' ? O_CREAT | O_TRUNC : *mode == 'a' ? O_CREAT : 0;
    return access | making | (strchr(mode, 'x') ? O_EXCL : 0);
}

FILE *hook_fopen(const char *path, const char *mode) {
    LOCATE("open", flags_of(mode), NULL);
    return stream_counted(fopen(path, mode));
}

FILE *hook_freopen(const char *path, const char *mode, FILE *stream) {
    /* All teeth share these streams, so they stay with the log. */
    if (visit() && (stream == stdout || stream == stderr)) return stream;
    if (visit() && path && (stream == stdin || fileno(stream) < 0))
        return ask("redirect", path, NULL, 0) < 0 ? NULL : (drop_input(), stream);
    LOCATE("open", flags_of(mode), NULL);
    return freopen(path, mode, stream);
}

int hook_stat(const char *path, struct stat *status) { LOCATE("look", 0, -1); return stat(path, status); }
int hook_lstat(const char *path, struct stat *status) { LOCATE("look", 0, -1); return lstat(path, status); }
int hook_access(const char *path, int how) { LOCATE("look", 0, -1); return access(path, how); }
DIR *hook_opendir(const char *path) { LOCATE("look", 0, NULL); return opendir(path); }
char *hook_realpath(const char *path, char *room) { LOCATE("look", 0, NULL); return realpath(path, room); }
int hook_truncate(const char *path, off_t size) { LOCATE("open", O_WRONLY, -1); return truncate(path, size); }
int hook_mkdir(const char *path, mode_t mode) { return visit() ? ask("mkdir", path, NULL, 0) : mkdir(path, mode); }
int hook_unlink(const char *path) { return visit() ? ask("remove", path, NULL, 0) : unlink(path); }
int hook_remove(const char *path) { return visit() ? ask("remove", path, NULL, 0) : remove(path); }
int hook_rmdir(const char *path) { return visit() ? ask("remove", path, NULL, 0) : rmdir(path); }
int hook_rename(const char *from, const char *to) {
    return visit() ? ask("rename", from, (char *)to, 0) : rename(from, to);
}
int hook_unlinkat(int folder, const char *path, int flags) {
    if (visit() && (folder == AT_FDCWD || *path == '/')) return hook_remove(path);
    return unlinkat(folder, path, flags);
}

/* A file with a unique name is the tooth's own already. */
int hook_mkostemps(char *path, int suffix, int flags) {
    const int file = counted(mkostemps(path, suffix, flags));
    if (file >= 0 && visit()) ask("adopt", path, NULL, 0);
    return file;
}
int hook_mkstemp(char *path) { return hook_mkostemps(path, 0, 0); }
int hook_mkstemps(char *path, int suffix) { return hook_mkostemps(path, suffix, 0); }
int hook_mkostemp(char *path, int flags) { return hook_mkostemps(path, 0, flags); }
FILE *hook_tmpfile(void) { return stream_counted(tmpfile()); }

ssize_t hook_read(int file, void *bytes, size_t size) {
    const struct visit *now = visit();
    if (now && file == 0) return ask("input", "", bytes, size < INT_MAX ? (int)size : INT_MAX);
    struct opened *record = record_of(file);
    if (now && record && record->bank == now->bank && record->t != now->t) {
        ask("left_open", "a file", NULL, 0);
        record->t = now->t;
    }
    return read(file, bytes, size);
}

int hook_close(int file) {
    struct opened *record = record_of(file);
    if (record) free(record->borrowed), *record = (struct opened){0};
    return close(file);
}

/* Fortran opens even its input for writing. So a tooth gets its copy only when it does write. */
int fortran_open(const char *path, int flags, ...) {
    char room[32];
    return open_in_tooth("borrow", name_of_unit(path, room), flags, MODE(flags));
}

static int own(int file) {
    struct opened *record = record_of(file);
    char found[PATH_MAX];
    if (!record || !record->borrowed || !visit()) return file;
    if (record->bank->ask("open", record->tooth, visit()->t, record->borrowed, found, O_WRONLY) < 0) return -1;
    const int copy = open(found, O_RDWR | O_CLOEXEC);
    if (copy < 0) return -1;
    lseek(copy, lseek(file, 0, SEEK_CUR), SEEK_SET);
    dup3(copy, file, O_CLOEXEC);
    close(copy);
    free(record->borrowed), record->borrowed = NULL;
    return file;
}

ssize_t fortran_write(int file, const void *bytes, size_t size) { return write(own(file), bytes, size); }
ssize_t fortran_pwrite(int file, const void *bytes, size_t size, off_t at) { return pwrite(own(file), bytes, size, at); }
int fortran_ftruncate(int file, off_t size) { return ftruncate(own(file), size); }

/* gfortran lets only one unit have a file open, so each tooth sees it on a device of its own. */
static int set_apart(int failed, struct stat *status) {
    const struct visit *now = visit();
    if (!failed && now) status->st_dev ^= (uintptr_t)&now->bank->teeth[*now->tooth] << 12;
    return failed;
}
int fortran_stat(const char *path, struct stat *status) { return set_apart(hook_stat(path, status), status); }
int fortran_fstat(int file, struct stat *status) { return set_apart(fstat(file, status), status); }
