/* The main thread of a FastCGI process. It serves no request, so it may block: it takes the
 * signals, reads files and looks up names. */
#include "base/log.h"
#include "base/process.h"
#include "server/listener.h"
#include "server/metrics.h"
#include "server/modes.h"
#include "server/stream_channel.h"
#include "server/workers.h"

/* A replaced service follows its key file for as long as streams may keep it alive, or a key that
 * is revoked meanwhile would stay in memory. */
static void tend(service *current)
{
    service_tick(current);
    for (service **place = &current->older, *old; (old = *place);) {
        if (metrics.streams > 0 && old->references > 1) {
            service_tick(old);
            place = &old->older;
        } else {
            *place = old->older;
            service_release(old);
        }
    }
}

static service *reload(service *old, const char *config_path, workers *team)
{
    failure why;
    service *next = service_open(old->program, config_path, false, &why);

    metrics.last_reload_failed = !next;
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
    streams_retire(old);
    next->older = old;
    metrics.reloads++;
    log_line(LOG_LEVEL_INFO, "reloaded");
    return next;
}

int fastcgi_serve(const start_options *options, int listener)
{
    process_hold_signals();
    const socket_address *address = options->address;
    failure why;
    service *current = service_open(options->program, options->config_path, false, &why);
    workers *team = NULL;

    if (current && address) {
        listener = listener_open(address, current->settings.server.socket_mode, &why);
        if (listener < 0) {
            failure_set(&why, "cannot listen on %s: %s", options->address_text, why.text);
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
    log_line(LOG_LEVEL_INFO, "listening on %s",
             address ? options->address_text : "the inherited socket");
    process_notify("READY=1");
    for (process_order order; (order = process_next_order(1000)) != PROCESS_STOP;) {
        if (order == PROCESS_RELOAD) {
            current = reload(current, options->config_path, team);
        }
        tend(current);
    }
    process_notify("STOPPING=1");
    /* First, so that a successor can listen while this process finishes. */
    if (address) {
        listener_remove(address);
    }
    streams_stop();
    log_line(LOG_LEVEL_INFO, "stopping");
    /* An inherited socket gets no successor until this process has gone, so while streams finish
     * it goes on answering whole requests. */
    while (!address && metrics.streams > 0 && process_next_order(50) != PROCESS_STOP) {
        tend(current);
    }
    workers_stop(team);
    tend(current);
    service_release(current);
    return EXIT_SUCCESS;
}
