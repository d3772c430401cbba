/* Posts sealed queries to a server on loopback, and times the replies.
 *
 *     load PORT PATH MEDIA_TYPE QUERIES SAMPLES IN_FLIGHT RATE MILLISECONDS
 *
 * With a RATE of 0 each reply sets off the next query. Otherwise queries leave at RATE a second,
 * with at most IN_FLIGHT unanswered.
 *
 * It connects and warms the server up, prints `ready`, and waits for a line. After the run it
 * prints its report and waits again. Nothing is in flight while it waits, so the CPU time that a
 * server uses between the two belongs to exactly the queries in the report. */
#include "base/memory.h"
#include "bench/tool.h"
#include "load_connection.h"

#include <errno.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/prctl.h>

#define WARM_UP (150 * MILLISECOND)
#define PATIENCE (20 * SECOND) /* for the last replies */

typedef struct {
    destination server;
    connection *links;
    size_t link_count;
    size_t turn;
    uint64_t interval; /* between queries, or 0 for a closed loop */
    uint64_t due;      /* of the next query, at a fixed rate */
    uint64_t end;
} generator;

static void refill(const generator *load, connection *link)
{
    uint64_t time = now();

    while (load->interval == 0 && time < load->end && connection_has_room(link)) {
        connection_post(link, time);
    }
    connection_flush(link);
}

static bool has_more_scheduled(const generator *load)
{
    return load->interval != 0 && load->due < load->end;
}

/* False if a query is due and no connection has room for it. */
static bool post_scheduled(generator *load)
{
    size_t full = 0;

    while (has_more_scheduled(load) && load->due <= now() && full < load->link_count) {
        connection *link = &load->links[load->turn++ % load->link_count];

        full++;
        if (connection_has_room(link)) {
            connection_post(link, load->due);
            connection_flush(link);
            load->due += load->interval;
            full = 0;
        }
    }
    return full < load->link_count;
}

static void read_replies(generator *load, uint64_t until)
{
    struct epoll_event events[64];
    uint64_t time = now();
    struct timespec wait = timespec_of(until > time ? until - time : 0);
    int count = epoll_pwait2(load->server.poller, events, ODOH_COUNT(events), &wait, NULL);

    if (count < 0 && errno != EINTR) {
        err(1, "epoll_pwait2");
    }
    for (int i = 0; i < count; i++) {
        connection_read(events[i].data.ptr);
        refill(load, events[i].data.ptr);
    }
}

/* Returns the time until the last reply. */
static uint64_t run(generator *load, uint64_t duration)
{
    uint64_t start = now(), deadline = start + duration + PATIENCE;

    load->due = start;
    load->end = start + duration;
    for (size_t i = 0; i < load->link_count; i++) {
        refill(load, &load->links[i]);
    }
    while ((has_more_scheduled(load) || load->server.work.in_flight > 0) && now() < deadline) {
        bool on_time = post_scheduled(load);

        read_replies(load, on_time && has_more_scheduled(load) ? load->due : deadline);
    }
    for (; has_more_scheduled(load); load->due += load->interval) {
        load->server.work.failed++;
    }
    return now() - start;
}

static void wait_for_caller(void)
{
    fflush(stdout);
    getchar();
}

int main(int argc, char **argv)
{
    static generator load;
    destination *server = &load.server;

    if (argc != 9) {
        errx(2, "usage: load PORT PATH MEDIA_TYPE QUERIES SAMPLES IN_FLIGHT RATE MILLISECONDS");
    }
    size_t in_flight = number_argument(argv[6], 1, 100000);
    uint64_t rate = number_argument(argv[7], 0, 1000000);
    uint64_t duration = number_argument(argv[8], 1, 600000) * MILLISECOND;

    signal(SIGPIPE, SIG_IGN);
    prctl(PR_SET_TIMERSLACK, 1); /* or every query at a fixed rate would leave 50 us late */
    server->address = loopback_argument(argv[1]);
    snprintf(server->authority, sizeof server->authority, "localhost:%s", argv[1]);
    server->path = argv[2];
    server->media_type = argv[3];
    server->tls = connection_tls_settings();
    server->poller = epoll_create1(0);
    workload_read(&server->work, argv[4]);

    load.interval = rate ? SECOND / rate : 0;
    load.link_count = (in_flight + STREAMS - 1) / STREAMS;
    load.links = memory_new(load.link_count, sizeof *load.links);
    for (size_t i = 0; i < load.link_count; i++) {
        connection_open(&load.links[i], server, (in_flight + i) / load.link_count);
    }

    run(&load, WARM_UP);
    workload_reset(&server->work);
    puts("ready");
    wait_for_caller();
    /* A query left from the warm-up would be counted without the CPU time it has already had. */
    bool settled = server->work.failed == 0 && server->work.in_flight == 0;

    workload_report(&server->work, settled ? run(&load, duration) : 0, argv[5]);
    wait_for_caller();
    return 0;
}
