/* A key file is written whole and synced under another name, and only then takes its own. */
#include "keys/key_save.h"

#include "base/memory.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

/* The lock is on the folder, since the file itself is about to be replaced. */
static int lock_folder(const char *path, failure *why)
{
    char *copy = memory_text(odoh_text(path));
    const char *name = dirname(copy);
    int folder = open(name, O_RDONLY | O_DIRECTORY | O_CLOEXEC);

    if (folder < 0) {
        failure_set(why, "cannot open the folder %s: %s", name, strerror(errno));
    } else {
        flock(folder, LOCK_EX); /* some network file systems have no locks; the write is safe */
    }
    free(copy);
    return folder;
}

static bool write_all(int descriptor, odoh_bytes bytes)
{
    for (size_t done = 0; done < bytes.length;) {
        ssize_t count = write(descriptor, bytes.data + done, bytes.length - done);

        if (count < 0 && errno != EINTR) {
            return false;
        }
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

static bool write_draft(int descriptor, const key_file *file, const struct stat *old)
{
    wire_writer text = key_file_format(file);
    bool written = write_all(descriptor, wire_written(&text)) &&
                   (!old || (fchown(descriptor, old->st_uid, old->st_gid) == 0 &&
                             fchmod(descriptor, old->st_mode & 07777) == 0)) &&
                   fsync(descriptor) == 0;
    int cause = errno;

    memory_writer_free(&text);
    errno = cause;
    return written;
}

/* `old` is the file to replace, or NULL if there must be none. The draft has a fixed name so that
 * the next write removes one that a killed write left, with the old states in it. */
static bool save(const key_file *file, const char *path, const struct stat *old, int folder,
                 failure *why)
{
    char draft[PATH_MAX + 16];

    snprintf(draft, sizeof draft, "%s.odohctl-new", path);
    unlink(draft);
    int descriptor = open(draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool saved = descriptor >= 0 && write_draft(descriptor, file, old) &&
                 (old ? rename(draft, path) : link(draft, path)) == 0;

    if (!saved) {
        failure_set(why, "cannot write %s: %s%s", path, strerror(errno),
                    old ? "; the file is unchanged" : "");
    }
    if (descriptor >= 0) {
        close(descriptor);
        unlink(draft);
    }
    if (saved && fsync(folder) != 0 && errno != EINVAL) {
        return fail(why, "%s was written, but may not survive a crash: %s", path, strerror(errno));
    }
    return saved;
}

bool key_file_create(const key_file *file, const char *path, failure *why)
{
    int folder = lock_folder(path, why);
    struct stat existing;

    if (folder < 0) {
        return false;
    }
    bool saved = lstat(path, &existing) == 0
                     ? fail(why,
                            "%s exists already, and a key file is never overwritten; for fresh "
                            "keys in it, use `odohctl key reseed`",
                            path)
                     : save(file, path, NULL, folder, why);

    close(folder);
    return saved;
}

static bool edit_locked(const char *path, int folder, key_file_editor *edit, void *context,
                        failure *why)
{
    key_file file;
    struct stat old;

    if (!key_file_read(&file, path, why)) {
        return false;
    }
    bool saved =
        (file.secret || fail(why, "%s is a public schedule; give the secret key file", path)) &&
        (stat(path, &old) == 0 || fail(why, "%s: %s", path, strerror(errno))) &&
        edit(&file, context, why) && save(&file, path, &old, folder, why);

    key_file_free(&file);
    return saved;
}

bool key_file_edit(const char *path, key_file_editor *edit, void *context, failure *why)
{
    /* Through a symbolic link, it is the file that is replaced and not the link. */
    char resolved[PATH_MAX];
    const char *real = realpath(path, resolved) ? resolved : path;
    int folder = lock_folder(real, why);

    if (folder < 0) {
        return false;
    }
    bool saved = edit_locked(real, folder, edit, context, why);

    close(folder);
    return saved;
}
