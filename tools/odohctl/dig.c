#include "dig.h"

#include <stdio.h>

static const struct {
    const char *member;
    const char *title;
} sections[] = {{"question", "QUESTION"},
                {"answer", "ANSWER"},
                {"authority", "AUTHORITY"},
                {"additional", "ADDITIONAL"}};

static const struct {
    const char *source;
    const char *meaning;
} key_sources[] = {{"tls", "from the server, which saw this client's address"},
                   {"tunnel", "from the server, through the tunnel"},
                   {"dnssec", "from DNSSEC"}};

static long long number(const json_t *object, const char *name)
{
    return json_integer_value(json_object_get(object, name));
}

static size_t count(const json_t *object, const char *name)
{
    return json_array_size(json_object_get(object, name));
}

static const json_t *item(const json_t *object, const char *name, size_t index)
{
    return json_array_get(json_object_get(object, name), index);
}

static void print_header(const json_t *report)
{
    const json_t *edns = json_object_get(report, "edns");

    printf(";; ->>HEADER<<- opcode: QUERY, status: %s, id: %lld\n;; flags:",
           report_member(report, "status"), number(report, "id"));
    for (size_t i = 0; i < count(report, "flags"); i++) {
        printf(" %s", json_string_value(item(report, "flags", i)));
    }
    printf("; QUERY: %zu, ANSWER: %zu, AUTHORITY: %zu, ADDITIONAL: %zu\n",
           count(report, "question"), count(report, "answer"), count(report, "authority"),
           count(report, "additional") + json_is_object(edns));
    if (json_is_object(edns)) {
        printf("\n;; OPT PSEUDOSECTION:\n; EDNS: version: %lld, flags:%s; udp: %lld\n",
               number(edns, "version"), json_is_true(json_object_get(edns, "do")) ? " do" : "",
               number(edns, "udp"));
    }
    for (size_t i = 0; i < count(edns, "errors"); i++) {
        const json_t *error = item(edns, "errors", i);

        printf("; EDE: %lld: (%s)\n", number(error, "code"), report_member(error, "text"));
    }
    if (json_object_get(edns, "subnet")) {
        printf("; CLIENT-SUBNET: %s\n", report_member(edns, "subnet"));
    }
    if (json_object_get(edns, "padding")) {
        printf("; PAD: (%lld bytes)\n", number(edns, "padding"));
    }
}

static void print_record(const json_t *record)
{
    const char *name = report_member(record, "name");

    if (json_object_get(record, "data")) {
        printf("%s\t%lld\t%s\t%s\t%s\n", name, number(record, "ttl"),
               report_member(record, "class"), report_member(record, "type"),
               report_member(record, "data"));
    } else {
        printf(";%s\t\t%s\t%s\n", name, report_member(record, "class"),
               report_member(record, "type"));
    }
}

static void print_footer(const json_t *report)
{
    const json_t *key = json_object_get(report, "key");
    const char *via = report_member(report, "via");

    printf("\n;; Query time: %.0f msec\n", json_number_value(json_object_get(report, "time_ms")));
    printf(";; SERVER: %s (%s)\n", report_member(report, "server"),
           report_member(report, "protocol"));
    printf(";; VIA: %s\n", *via ? via : "nothing: the server saw both the address and the query");
    for (size_t i = 0; i < ODOH_COUNT(key_sources); i++) {
        if (strcmp(report_member(key, "source"), key_sources[i].source) == 0) {
            printf(";; KEY: %.16s%s, %s; %s\n", report_member(key, "id"),
                   json_is_true(json_object_get(key, "post_quantum")) ? " (post-quantum)" : "",
                   key_sources[i].meaning,
                   json_is_true(json_object_get(key, "mirrored")) ? "the mirror has the same"
                                                                  : "not compared with a mirror");
        }
    }
    printf(";; MSG SIZE  rcvd: %lld (sealed: %lld sent, %lld received)\n",
           number(report, "dns_bytes"), number(report, "query_bytes"),
           number(report, "response_bytes"));
}

void dig_print(const json_t *report)
{
    print_header(report);
    for (size_t i = 0; i < ODOH_COUNT(sections); i++) {
        for (size_t record = 0; record < count(report, sections[i].member); record++) {
            if (record == 0) {
                printf("\n;; %s SECTION:\n", sections[i].title);
            }
            print_record(item(report, sections[i].member, record));
        }
    }
    print_footer(report);
}

void dig_print_short(const json_t *report)
{
    for (size_t i = 0; i < count(report, "answer"); i++) {
        puts(report_member(item(report, "answer", i), "data"));
    }
}
