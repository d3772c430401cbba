#include "client/offer.h"

#include "base/memory.h"
#include "client/route.h"

static odoh_bytes value_of(const offer *entry, uint16_t key)
{
    odoh_bytes value;

    svcb_find_param(wire_written(&entry->params), key, &value);
    return value;
}

bool offer_has(const offer *entry, uint16_t key)
{
    odoh_bytes value;

    return svcb_find_param(wire_written(&entry->params), key, &value);
}

static bool requires(const offer *entry, uint16_t key)
{
    for (wire_reader keys = wire_reader_of(value_of(entry, SVCB_MANDATORY));
         wire_remaining(&keys) > 0;) {
        if (wire_read_u16(&keys) == key) {
            return true;
        }
    }
    return false;
}

/* An HTTPS record implies HTTP/1.1, and a DNS server's record implies nothing (RFC 9461). */
static bool speaks_http(const offer *entry)
{
    bool found = entry->origin == FROM_HTTPS && !offer_has(entry, SVCB_NO_DEFAULT_ALPN);

    for (wire_reader list = wire_reader_of(value_of(entry, SVCB_ALPN));
         wire_remaining(&list) > 0;) {
        odoh_bytes protocol = wire_read_vector8(&list);

        found |=
            odoh_equal(protocol, odoh_text("h2")) || odoh_equal(protocol, odoh_text("http/1.1"));
    }
    return found;
}

static bool is_usable(const offer *entry, failure *why)
{
    odoh_bytes path = value_of(entry, SVCB_DOHPATH);

    if (!svcb_params_are_consistent(wire_written(&entry->params))) {
        return fail(why, "it lacks a parameter that mandatory or no-default-alpn calls for");
    }
    for (wire_reader keys = wire_reader_of(value_of(entry, SVCB_MANDATORY));
         wire_remaining(&keys) > 0;) {
        svcb_key key = svcb_key_of(wire_read_u16(&keys), entry->numbers);

        if (!key.name) {
            return fail(why, "key%u is mandatory, and not implemented here", key.number);
        }
    }
    if (entry->server.port == 0) {
        return fail(why, "its port is 0");
    }
    if (!speaks_http(entry)) {
        return fail(why, "its alpn has neither h2 nor http/1.1");
    }
    if (!offer_has(entry, SVCB_DOHPATH)) {
        return entry->origin == FROM_HTTPS || fail(why, "it has no dohpath");
    }
    return odoh_equal(path, odoh_text(DOH_TEMPLATE)) ||
           fail(why, "its dohpath '%.100s' could mark a client: only " DOH_TEMPLATE " is accepted",
                phrase_of_bytes(path).text);
}

void offer_judge(offer *entry)
{
    wire_reader port = wire_reader_of(value_of(entry, SVCB_PORT));

    if (offer_has(entry, SVCB_PORT)) {
        entry->server.port = wire_read_u16(&port);
    }
    if (!*entry->unusable.text) {
        is_usable(entry, &entry->unusable);
    }
}

bool offer_has_target(const offer *entry)
{
    return !requires(entry, SVCB_OHTTP) && !requires(entry, entry->numbers.gateway);
}

site offer_target(const offer *entry)
{
    site target = {.role = "target", .authority = entry->server, .path = DOH_PATH};

    if (*entry->address.host) {
        target.address = entry->address;
        target.address.port = entry->server.port;
    }
    return target;
}

/* A brace cannot be part of a URL, so the URL ends there. */
static bool parse_gateway(site *gateway, odoh_bytes listed)
{
    wire_reader reader = wire_reader_of(listed);
    odoh_bytes bytes = wire_read_until(&reader, "{");
    char *url = memory_text(bytes);
    failure unused;
    bool valid = strlen(url) == bytes.length && route_parse_gateway(gateway, url, &unused);

    free(url);
    return valid;
}

size_t offer_gateways(const offer *entry, site gateways[OFFER_MAX_GATEWAYS])
{
    wire_reader list = wire_reader_of(value_of(entry, entry->numbers.gateway));
    size_t count = 0;

    while (wire_remaining(&list) > 0 && count + 1 < OFFER_MAX_GATEWAYS) {
        count += parse_gateway(&gateways[count], wire_read_vector8(&list));
    }
    if (offer_has(entry, SVCB_OHTTP)) {
        site target = offer_target(entry);

        gateways[count] = site_at(&target, GATEWAY_PATH);
        gateways[count++].role = "gateway";
    }
    return count;
}

uint16_t offer_key_param(const odoh_dialect *dialect, svcb_numbers numbers)
{
    bool versioned = dialect == &odoh_rfc9230 || dialect == &odoh_draft_2020_09;

    return versioned ? SVCB_ODOHCONFIG : numbers.odohkey;
}

odoh_bytes offer_key_list(const offer *entry, const odoh_dialect *dialect)
{
    return value_of(entry, offer_key_param(dialect, entry->numbers));
}

bool offer_key(const offer *entry, const odoh_dialect *dialect, hpke_preference preference,
               public_key *key)
{
    failure unused;

    return public_key_parse(key, dialect, offer_key_list(entry, dialect), preference, &unused);
}
