/* --check: all that a start does, short of listening, and as the user that the service runs as. */
#include "base/log.h"
#include "base/service_user.h"
#include "server/listener.h"
#include "server/modes.h"
#include "server/workers.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Under plain CGI and mod_fcgid, it is the web server that runs a handler. */
#define WEB_SERVER_USER "www-data"

static bool could_start(const void *context, failure *why)
{
    const start_options *options = context;
    service *opened = service_open(options->program, options->config_path, false, why);
    workers *team = opened ? workers_start(opened, -1, why) : NULL;

    if (team) {
        workers_stop(team);
    }
    if (opened) {
        service_release(opened);
    }
    return team && (!options->address || listener_could_open(options->address, why) ||
                    fail(why, "cannot listen on %s: %s", options->address_text, why->text));
}

/* As the shipped units have it. */
static const char *usual_user(const handler *program)
{
    bool forwards =
        strcmp(program->name, "odoh-proxy") == 0 || strcmp(program->name, "ohttp-relay") == 0;

    return forwards ? "odoh-proxy" : "odoh-target";
}

/* Any other file may be a draft, or be for a handler that someone else starts. */
static bool is_the_services_own(const start_options *options)
{
    const char *path = options->config_path ? options->config_path : getenv("ODOH_CONFIG");
    struct stat given;
    struct stat usual;

    return !options->address &&
           (!path || !*path ||
            (stat(path, &given) == 0 && stat(CONFIG_DEFAULT_FILE, &usual) == 0 &&
             given.st_dev == usual.st_dev && given.st_ino == usual.st_ino));
}

/* Root can read any file, so its own success proves little. */
static bool check_as_root(const start_options *options, failure *why)
{
    service_user user;
    service_user web;
    failure theirs;

    if (!service_user_find(&user, options->program->name, usual_user(options->program)) ||
        service_user_try(&user, could_start, options, &theirs)) {
        return could_start(options, why);
    }
    bool suits_web_server = !user.is_in_use && service_user_named(&web, WEB_SERVER_USER) &&
                            service_user_try(&web, could_start, options, why);

    if (!could_start(options, why)) {
        return false;
    }
    if (is_the_services_own(options) && !suits_web_server) {
        return fail(why,
                    "%s; give that user or its group access, or name the user that runs the "
                    "handler with --user",
                    theirs.text);
    }
    log_line(LOG_LEVEL_WARNING, "this works for %s, but not for the systemd service: %s",
             suits_web_server ? WEB_SERVER_USER : "root", theirs.text);
    return true;
}

int start_check(const start_options *options)
{
    service_user user;
    failure why;
    bool valid;

    if (options->user) {
        valid = service_user_named(&user, options->user)
                    ? service_user_try(&user, could_start, options, &why)
                    : fail(&why, "--user: there is no user %s", options->user);
    } else {
        valid = geteuid() == 0 ? check_as_root(options, &why) : could_start(options, &why);
    }
    if (!valid) {
        log_line(LOG_LEVEL_ERROR, "%s", why.text);
        return EXIT_FAILURE;
    }
    printf("%s: the configuration is valid\n", options->program->name);
    return EXIT_SUCCESS;
}
