#include "client/host_finder.h"

#include "base/list.h"
#include "base/memory.h"
#include "codec/dns_record.h"
#include "codec/svcb.h"
#include "resolver/resolver.h"

#include <stdio.h>

enum {
    CLASS_IN = 1,
    NAME_ERROR = 3,
    FAMILIES = 2,
    MAX_OF_FAMILY = NAME_MAX_ADDRESSES / FAMILIES,
    SECOND_ANSWER_MS = 500, /* some resolvers never answer for AAAA */
};

struct host_finder {
    uv_loop_t *loop;
    const config_names *fixed;
    bool may_ask_system;
    url_authority hosts[CONFIG_MAX_UPSTREAMS];
    config_hosts bootstrap;
    upstream_set *upstreams;
    resolver *resolver; /* NULL if there is no bootstrap resolver */
    linked_list searches;
    bool closed;
};

/* One host's A and AAAA queries. */
typedef struct {
    list_link link;
    host_finder *finder;
    name_lookup *lookup; /* NULL once it has been answered */
    char host[URL_MAX_HOST];
    uint8_t questions[FAMILIES][SVCB_MAX_NAME + 4];
    dns_query queries[FAMILIES];
    int waiting;
    uv_timer_t patience;
    name_answer answer;
} search;

static void free_if_unused(host_finder *finder)
{
    if (finder->closed && !finder->searches.first) {
        if (finder->resolver) {
            resolver_close(finder->resolver);
        }
        free(finder->upstreams);
        free(finder);
    }
}

static void add_address(name_answer *answer, odoh_bytes bytes)
{
    socket_address *address = &answer->addresses[answer->count++];

    if (bytes.length == sizeof(struct in_addr)) {
        *address = (socket_address){.length = sizeof address->ipv4, .ipv4.sin_family = AF_INET};
        memcpy(&address->ipv4.sin_addr, bytes.data, bytes.length);
    } else {
        *address = (socket_address){.length = sizeof address->ipv6, .ipv6.sin6_family = AF_INET6};
        memcpy(&address->ipv6.sin6_addr, bytes.data, bytes.length);
    }
}

/* The records go back where they stood in the message, so that their names' pointers point back. */
static void add_records(name_answer *answer, const dns_query *query, const dns_reply *reply)
{
    size_t start = DNS_HEADER + query->question.length;
    wire_writer message = memory_writer(start + reply->records.length);
    size_t limit = answer->count + MAX_OF_FAMILY;

    wire_write_zeros(&message, start);
    wire_write_bytes(&message, reply->records);
    wire_reader records = wire_reader_of(wire_written(&message));

    wire_read_bytes(&records, start);
    for (size_t i = 0; i < reply->counts[DNS_ANSWER] && answer->count < limit; i++) {
        dns_record record = dns_read_record(&records);

        if ((record.type == DNS_TYPE_A && record.data.length == sizeof(struct in_addr)) ||
            (record.type == DNS_TYPE_AAAA && record.data.length == sizeof(struct in6_addr))) {
            add_address(answer, record.data);
        }
    }
    memory_writer_free(&message);
}

static void give_answer(uv_timer_t *patience)
{
    search *self = patience->data;

    if (self->lookup) {
        snprintf(self->answer.problem, sizeof self->answer.problem,
                 self->answer.temporary ? "the resolver fails, or does not answer, for %.200s"
                                        : "%.200s has no address",
                 self->host);
        name_lookup_answer(self->lookup, &self->answer);
        self->lookup = NULL;
    }
}

/* It waits for the timer to close because a resolver must not be closed from its own callback. */
static void end_search(uv_handle_t *patience)
{
    search *self = patience->data;

    list_remove(&self->finder->searches, &self->link);
    free_if_unused(self->finder);
    free(self);
}

static void on_reply(void *context, const dns_reply *reply, request_outcome outcome)
{
    search *self = context;

    (void)outcome;
    if (reply && dns_reply_rcode(reply) == DNS_NOERROR) {
        add_records(&self->answer, &self->queries[0], reply);
    } else {
        self->answer.temporary |= !reply || dns_reply_rcode(reply) != NAME_ERROR;
    }
    if (--self->waiting == 0) {
        give_answer(&self->patience);
        uv_close((uv_handle_t *)&self->patience, end_search);
    } else if (self->answer.count > 0) {
        uv_timer_start(&self->patience, give_answer, SECOND_ANSWER_MS, 0);
    }
}

static void ask_resolver(host_finder *finder, const char *host, name_lookup *lookup)
{
    static const uint16_t types[FAMILIES] = {DNS_TYPE_A, DNS_TYPE_AAAA};
    search *self = memory_new(1, sizeof *self);

    *self = (search){.finder = finder, .lookup = lookup, .waiting = FAMILIES};
    snprintf(self->host, sizeof self->host, "%s", host);
    list_add_last(&finder->searches, &self->link);
    uv_timer_init(finder->loop, &self->patience);
    self->patience.data = self;
    for (size_t i = 0; i < FAMILIES; i++) {
        wire_writer question = wire_writer_of(self->questions[i], sizeof self->questions[i]);
        bool is_name = svcb_scan_name(&question, odoh_text(host)) == ODOH_OK;

        wire_write_u16(&question, types[i]);
        wire_write_u16(&question, CLASS_IN);
        self->queries[i] =
            (dns_query){.flags = DNS_FLAG_RECURSION_DESIRED, .question = wire_written(&question)};
        if (is_name) {
            resolver_ask(finder->resolver, &self->queries[i], on_reply, self);
        } else {
            on_reply(self, NULL, OUTCOME_BAD_REQUEST);
        }
    }
}

static void pass_on(void *lookup, const name_answer *answer)
{
    name_lookup_answer(lookup, answer);
}

static bool ask_system(const host_finder *finder, const char *host, name_lookup *lookup)
{
    url_authority name;

    return finder->may_ask_system && url_parse_authority(&name, odoh_text(host), URL_HTTPS_PORT) &&
           name_lookup_start(finder->loop, &(name_source){0}, &name, true, pass_on, lookup);
}

static void find(void *context, const char *host, name_lookup *lookup)
{
    host_finder *finder = context;
    const config_name *fixed = config_names_find(finder->fixed, host);
    name_answer answer = {.temporary = true,
                          .problem = "there is no resolver to ask: set stub.bootstrap or "
                                     "stub.addresses"};

    for (size_t i = 0; fixed && i < fixed->addresses.count && i < NAME_MAX_ADDRESSES; i++) {
        int unused;

        answer.count += socket_address_find(&answer.addresses[answer.count], 1,
                                            &fixed->addresses.items[i], &unused);
    }
    if (!fixed && finder->resolver) {
        ask_resolver(finder, host, lookup);
    } else if (fixed || !ask_system(finder, host, lookup)) {
        name_lookup_answer(lookup, &answer);
    }
}

host_finder *host_finder_open(uv_loop_t *loop, const config_names *fixed,
                              const config_hosts *bootstrap, bool may_ask_system,
                              uint32_t timeout_ms, failure *why)
{
    host_finder *finder = memory_new(1, sizeof *finder);
    config_hosts *copy = &finder->bootstrap;

    *finder = (host_finder){.loop = loop, .fixed = fixed, .may_ask_system = may_ask_system};
    for (copy->items = finder->hosts;
         copy->count < bootstrap->count && copy->count < CONFIG_MAX_UPSTREAMS; copy->count++) {
        copy->items[copy->count] = bootstrap->items[copy->count];
    }
    if (copy->count == 0) {
        return finder;
    }
    finder->upstreams = upstream_set_open(copy, timeout_ms, why);
    if (!finder->upstreams) {
        free(finder);
        return NULL;
    }
    finder->resolver = resolver_open(loop, finder->upstreams);
    return finder;
}

void host_finder_close(host_finder *finder)
{
    finder->closed = true;
    free_if_unused(finder);
}

name_source host_finder_source(host_finder *finder)
{
    return (name_source){find, finder};
}

bool host_finder_is_asking(const host_finder *finder, const char *host)
{
    for (list_link *link = finder->searches.first; link; link = link->next) {
        const search *asking = LIST_ITEM(link, search, link);

        if (asking->waiting > 0 && strcmp(asking->host, host) == 0) {
            return true;
        }
    }
    return false;
}
