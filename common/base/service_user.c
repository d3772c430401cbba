#include "base/service_user.h"

#include "base/log.h"
#include "codec/wire.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    MAX_GROUPS = 256
};

/* Reads what `child` writes to `descriptor`, as a string. True if the child then succeeds. */
static bool collect(pid_t child, int descriptor, char *text, size_t size)
{
    size_t length = 0;
    int status = 0;

    for (ssize_t count;
         length < size - 1 && (count = read(descriptor, text + length, size - 1 - length)) > 0;) {
        length += (size_t)count;
    }
    text[length] = '\0';
    close(descriptor);
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

/* Only systemd knows what its drop-ins add up to. The folder is sd_booted(3)'s sign of it. */
static bool ask_systemd(const char *program, char *answer, size_t size)
{
    char unit[64];
    char *const arguments[] = {
        "systemctl", "show",
        "--property=LoadState,ActiveState,User,Group,SupplementaryGroups,DynamicUser", unit, NULL};
    posix_spawn_file_actions_t actions;
    pid_t child = -1;
    int ends[2];

    snprintf(unit, sizeof unit, "%s.service", program);
    if (access("/run/systemd/system", F_OK) != 0 || pipe2(ends, O_CLOEXEC) != 0) {
        return false;
    }
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
    if (posix_spawnp(&child, arguments[0], &actions, NULL, arguments, environ) != 0) {
        child = -1;
    }
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    return collect(child, ends[0], answer, size);
}

static odoh_bytes property(const char *answer, const char *name)
{
    for (wire_reader lines = wire_reader_of(odoh_text(answer)); wire_remaining(&lines) > 0;) {
        bool matches = wire_accept(&lines, name) && wire_accept(&lines, "=");
        odoh_bytes value = wire_read_until(&lines, "\n");

        if (matches) {
            return value;
        }
        wire_accept(&lines, "\n");
    }
    return odoh_text("");
}

static void copy(char *text, size_t size, odoh_bytes value)
{
    snprintf(text, size, "%.*s", (int)value.length, (const char *)value.data);
}

/* By name or by number, as systemd takes either. */
static const struct passwd *account_of(const char *name)
{
    wire_reader digits = wire_reader_of(odoh_text(name));
    uid_t number = (uid_t)wire_read_decimal(&digits, UINT32_MAX);

    return wire_finished(&digits) ? getpwuid(number) : getpwnam(name);
}

static bool find_group(gid_t *id, const char *name)
{
    wire_reader digits = wire_reader_of(odoh_text(name));
    const struct group *found = getgrnam(name);

    *id = found ? found->gr_gid : (gid_t)wire_read_decimal(&digits, UINT32_MAX);
    return found || wire_finished(&digits);
}

bool service_user_named(service_user *user, const char *name)
{
    *user = (service_user){0};
    copy(user->name, sizeof user->name, odoh_text(name));
    return account_of(name) != NULL;
}

bool service_user_find(service_user *user, const char *program, const char *usual)
{
    char answer[2048];

    if (!ask_systemd(program, answer, sizeof answer) ||
        !odoh_equal(property(answer, "LoadState"), odoh_text("loaded"))) {
        return service_user_named(user, usual);
    }
    /* A dynamic user exists only while its service runs, and owns nothing. */
    bool is_dynamic = odoh_equal(property(answer, "DynamicUser"), odoh_text("yes"));

    copy(user->name, sizeof user->name, property(answer, "User"));
    copy(user->group, sizeof user->group, property(answer, "Group"));
    copy(user->more_groups, sizeof user->more_groups, property(answer, "SupplementaryGroups"));
    user->is_in_use = !odoh_equal(property(answer, "ActiveState"), odoh_text("inactive"));
    if (is_dynamic && !account_of(user->name)) {
        copy(user->name, sizeof user->name, odoh_text("nobody"));
        user->group[0] = '\0';
    }
    const struct passwd *account = account_of(user->name);

    return account && account->pw_uid != 0;
}

static bool become(service_user user, failure *why)
{
    const struct passwd *account = account_of(user.name);
    gid_t groups[MAX_GROUPS];
    int count = MAX_GROUPS;
    char *rest = NULL;

    if (!account) {
        return fail(why, "there is no user %s", user.name);
    }
    uid_t user_id = account->pw_uid;
    gid_t group_id = account->pw_gid;

    if (user.group[0] && !find_group(&group_id, user.group)) {
        return fail(why, "there is no group %s", user.group);
    }
    if (getgrouplist(account->pw_name, group_id, groups, &count) < 0) {
        count = MAX_GROUPS;
    }
    for (char *name = strtok_r(user.more_groups, " ", &rest); name && count < MAX_GROUPS;
         name = strtok_r(NULL, " ", &rest)) {
        if (!find_group(&groups[count++], name)) {
            return fail(why, "there is no group %s", name);
        }
    }
    return geteuid() == user_id ||
           (setgroups((size_t)count, groups) == 0 && setgid(group_id) == 0 &&
            setuid(user_id) == 0) ||
           fail(why, "cannot change to that user: %s", strerror(errno));
}

bool service_user_try(const service_user *user, service_user_trial *trial, const void *context,
                      failure *why)
{
    int ends[2];

    if (pipe2(ends, O_CLOEXEC) != 0) {
        return fail(why, "cannot make a pipe: %s", strerror(errno));
    }
    pid_t child = fork();

    if (child == 0) {
        log_set_level(LOG_LEVEL_ERROR);
        bool passed = become(*user, why) && trial(context, why);

        dprintf(ends[1], "%s", passed ? "" : why->text);
        _exit(passed ? EXIT_SUCCESS : EXIT_FAILURE);
    }
    close(ends[1]);
    if (collect(child, ends[0], why->text, sizeof why->text)) {
        return true;
    }
    return fail(why, "as user %s: %s", user->name, why->text[0] ? why->text : "the trial failed");
}
