/* odohctl stamp: the sdns:// form of a target or a proxy. */
#include "base/memory.h"
#include "client_options.h"
#include "report.h"

#include <stdio.h>

#define QUERY_VARIABLES "{?targethost,targetpath}"

static const struct {
    option_id option;
    uint64_t bit;
} properties[] = {
    {OPTION_DNSSEC, STAMP_DNSSEC},
    {OPTION_NO_LOGS, STAMP_NO_LOGS},
    {OPTION_NO_FILTER, STAMP_NO_FILTER},
};

/* A stamp holds no template: a client adds the two variables as a query. */
static site proxy_of(const arguments *call)
{
    site proxy = options_forwarder(call, OPTION_PROXY);
    char *expression = strchr(proxy.path, '{');

    if (expression && strcmp(expression, QUERY_VARIABLES) != 0) {
        wrong_call("a stamp can stand only for a template that ends in " QUERY_VARIABLES);
    }
    if (expression) {
        *expression = '\0';
    }
    return *proxy.path ? proxy : site_at(&proxy, "/");
}

static json_t *describe(const arguments *call, option_id id)
{
    site place = id == OPTION_TARGET ? options_route(call, true).target : proxy_of(call);
    phrase authority = site_authority(&place.authority);
    dns_stamp stamp = {.protocol = id == OPTION_TARGET ? STAMP_TARGET : STAMP_PROXY,
                       .authority = odoh_text(authority.text),
                       .path = odoh_text(place.path)};
    uint8_t decoded[STAMP_MAX_DECODED];
    wire_writer scratch = wire_writer_of(decoded, sizeof decoded);
    char encoded[2 * STAMP_MAX_DECODED];
    wire_writer text = wire_writer_of(encoded, sizeof encoded);
    const char *given = option_text(call, id);

    /* A stamp that is given keeps all that it says. */
    text.failed =
        site_is_stamp(given) && stamp_parse(&stamp, &scratch, odoh_text(given)) != ODOH_OK;
    for (size_t i = 0; i < ODOH_COUNT(properties); i++) {
        stamp.properties |= option_given(call, properties[i].option) ? properties[i].bit : 0;
    }
    stamp_write(&text, &stamp);
    if (!wire_finish_text(&text) || !url_path_is_safe(stamp.path)) {
        wrong_call("--%s: a stamp holds a host, and a plain path, of up to 255 bytes each",
                   place.role);
    }
    json_t *stated = json_array();

    for (size_t i = 0; i < ODOH_COUNT(properties); i++) {
        if (stamp.properties & properties[i].bit) {
            json_array_append_new(stated, json_string(option_name(properties[i].option)));
        }
    }
    return json_pack("{s:s,s:s,s:o}", "stamp", encoded, "url", site_url(&place).text, "properties",
                     stated);
}

static int run(const arguments *call)
{
    bool is_target = option_given(call, OPTION_TARGET);

    if (is_target == option_given(call, OPTION_PROXY)) {
        wrong_call("stamp needs either --target or --proxy");
    }
    json_t *report = describe(call, is_target ? OPTION_TARGET : OPTION_PROXY);

    if (option_given(call, OPTION_JSON)) {
        report_json(report);
    } else {
        puts(report_member(report, "stamp"));
        json_decref(report);
    }
    return EXIT_SUCCESS;
}

const command stamp_command = {
    .name = "stamp",
    .usage = "  odohctl stamp --target URL | --proxy URL\n",
    .summary = "Prints the sdns:// stamp of a server. With --json it shows what a stamp holds.",
    .options =
        OPTION(TARGET) | OPTION(PROXY) | OPTION(DNSSEC) | OPTION(NO_LOGS) | OPTION(NO_FILTER),
    .run = run,
};
