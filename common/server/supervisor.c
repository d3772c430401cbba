/* The main thread of a FastCGI process. It serves no request, so it may block: it takes the
 * signals, reads files and looks up names. */
#include "base/log.h"
#include "server/fastcgi_library.h"
#include "server/listener.h"
#include "server/metrics.h"
#include "server/modes.h"
#include "server/workers.h"

#include <signal.h>

static service *reload(service *old, const char *config_path, workers *team)
{
    failure why;
    service *next = service_open(old->program, config_path, false, &why);

    if (!next) {
        metrics.failed_reloads++;
        log_line(LOG_LEVEL_ERROR, "reload failed: %s; the old settings stay in use", why.text);
        return old;
    }
    log_set_level(next->settings.server.log_level);
    if (next->settings.server.workers != old->settings.server.workers) {
        log_line(LOG_LEVEL_WARNING, "server.workers takes effect at the next start");
    }
    workers_switch(team, next);
    service_release(old);
    metrics.reloads++;
    log_line(LOG_LEVEL_INFO, "reloaded");
    return next;
}

/* They stay blocked in every thread, and are taken here alone. SIGUSR1 is how some web servers
 * ask a FastCGI process to stop. */
static sigset_t block_signals(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGTERM, SIGUSR1};
    sigset_t signals;

    sigemptyset(&signals);
    for (size_t i = 0; i < ODOH_COUNT(numbers); i++) {
        sigaddset(&signals, numbers[i]);
    }
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    return signals;
}

int fastcgi_serve(const handler *program, const char *config_path, const socket_address *address,
                  const char *address_text, int listener)
{
    sigset_t signals = block_signals();
    failure why;
    service *current =
        fastcgi_library_init(&why) ? service_open(program, config_path, false, &why) : NULL;
    workers *team = NULL;

    if (current && address) {
        listener = listener_open(address, current->settings.server.socket_mode, &why);
        if (listener < 0) {
            failure_set(&why, "cannot listen on %s: %s", address_text, why.text);
        }
    }
    if (!current || listener < 0 || !(team = workers_start(current, listener, &why))) {
        log_line(LOG_LEVEL_ERROR, "%s", why.text);
        if (current) {
            service_release(current);
        }
        return EXIT_FAILURE;
    }
    log_set_level(current->settings.server.log_level);
    log_line(LOG_LEVEL_INFO, "listening on %s", address ? address_text : "the inherited socket");
    for (;;) {
        int number = sigtimedwait(&signals, NULL, &(struct timespec){.tv_sec = 1});

        if (number == SIGHUP) {
            current = reload(current, config_path, team);
        } else if (number > 0) {
            break;
        }
        service_tick(current);
    }
    /* First, so that a successor can listen while this process finishes. */
    if (address) {
        listener_remove(address);
    }
    log_line(LOG_LEVEL_INFO, "stopping");
    workers_stop(team);
    service_release(current);
    return EXIT_SUCCESS;
}
