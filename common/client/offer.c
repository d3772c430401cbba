#include "offer.h"

#include "base/memory.h"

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

size_t offer_gateways(const offer *entry, site gateways[OFFER_MAX_GATEWAYS])
{
    wire_reader list = wire_reader_of(value_of(entry, entry->numbers.gateway));
    size_t count = 0;

    while (wire_remaining(&list) > 0 && count + 1 < OFFER_MAX_GATEWAYS) {
        odoh_bytes bytes = wire_read_vector8(&list);
        char *url = memory_text(bytes);
        failure unused;

        count +=
            strlen(url) == bytes.length && site_parse(&gateways[count], "gateway", url, 0, &unused);
        free(url);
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

bool offer_key(const offer *entry, const odoh_dialect *dialect, public_key *key)
{
    odoh_bytes published = value_of(entry, offer_key_param(dialect, entry->numbers));

    return public_key_parse(key, dialect, published) == ODOH_OK;
}

/* RFC 9460, section 2.3, and RFC 9462, sections 4.2 and 6.3. */
site offer_verified_site(const offer *entry, const site *place)
{
    site verified = *place;

    if (*entry->identity.host) {
        verified.address = place->authority;
        verified.authority = entry->identity;
        verified.authority.port = place->authority.port;
    }
    return verified;
}
