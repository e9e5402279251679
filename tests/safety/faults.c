/* A library for LD_PRELOAD that makes one call of the C library fail, as a bad disk would.
 *
 * FAULT_KIND    "write", "sync", "close" or "thread" for a call that fails, or "lost" for a write
 *               that reports success and writes nothing
 * FAULT_NUMBER  which call of that kind, from 1
 * FAULT_FOLDER  only the calls on this folder and on the files below it count
 * FAULT_MARK    a file that is made when the fault happens
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static bool is_kind(const char *kind) {
    const char *wanted = getenv("FAULT_KIND");
    return wanted && strcmp(wanted, kind) == 0;
}

static bool is_in_folder(int file) {
    const char *folder = getenv("FAULT_FOLDER");
    char link[64];
    char path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && strncmp(path, folder, strlen(folder)) == 0;
}

/* Counts a call, and returns whether it is the one to fail. */
static bool is_its_turn(void) {
    static atomic_long calls;
    if (atomic_fetch_add(&calls, 1) + 1 != atol(getenv("FAULT_NUMBER"))) return false;
    syscall(SYS_close, open(getenv("FAULT_MARK"), O_CREAT | O_WRONLY, 0600));
    return true;
}

static bool strikes(const char *kind, int file) {
    return is_kind(kind) && is_in_folder(file) && is_its_turn();
}

static int fail(int cause) {
    errno = cause;
    return -1;
}

/* Every kind of write comes here. The offset -1 is the file's own position. */
static ssize_t write_parts(int file, const struct iovec *parts, int count, off64_t offset) {
    if (strikes("write", file)) return fail(ENOSPC);
    if (strikes("lost", file)) {
        ssize_t bytes = 0;
        for (int part = 0; part < count; part++) bytes += parts[part].iov_len;
        if (offset < 0) lseek(file, bytes, SEEK_CUR);
        return bytes;
    }
    if (offset < 0) return syscall(SYS_writev, file, parts, count);
    return syscall(SYS_pwritev, file, parts, count, offset, 0L);
}

ssize_t write(int file, const void *bytes, size_t len) {
    return write_parts(file, &(struct iovec){(void *)bytes, len}, 1, -1);
}

ssize_t pwrite64(int file, const void *bytes, size_t len, off64_t offset) {
    return write_parts(file, &(struct iovec){(void *)bytes, len}, 1, offset);
}

ssize_t pwrite(int file, const void *bytes, size_t len, off_t offset) {
    return pwrite64(file, bytes, len, offset);
}

ssize_t writev(int file, const struct iovec *parts, int count) {
    return write_parts(file, parts, count, -1);
}

ssize_t pwritev64(int file, const struct iovec *parts, int count, off64_t offset) {
    return write_parts(file, parts, count, offset);
}

ssize_t pwritev(int file, const struct iovec *parts, int count, off_t offset) {
    return write_parts(file, parts, count, offset);
}

/* A sync that does not fail does nothing, since no test cuts the power and hundreds of them are slow. */
int fsync(int file) {
    return strikes("sync", file) ? fail(EIO) : 0;
}

int fdatasync(int file) {
    return fsync(file);
}

/* As on Linux, the descriptor is gone even when the call fails. */
int close(int file) {
    bool was_written = is_kind("close") && (fcntl(file, F_GETFL) & O_ACCMODE) != O_RDONLY;
    bool fails = was_written && strikes("close", file);
    int status = syscall(SYS_close, file);
    return fails ? fail(EDQUOT) : status;
}

int pthread_create(pthread_t *thread, const pthread_attr_t *options, void *(*run)(void *), void *argument) {
    if (is_kind("thread") && is_its_turn()) return EAGAIN;
    __typeof__(pthread_create) *real = dlsym(RTLD_NEXT, "pthread_create");
    return real(thread, options, run, argument);
}
