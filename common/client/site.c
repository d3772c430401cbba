#include "client/site.h"

#include "base/memory.h"
#include "codec/text.h"

#include <stdio.h>

bool site_is_stamp(const char *text)
{
    return strncmp(text, STAMP_SCHEME, strlen(STAMP_SCHEME)) == 0;
}

static bool set_path(site *place, odoh_bytes path, failure *why)
{
    wire_writer writer = wire_writer_of(place->path, sizeof place->path);

    wire_write_bytes(&writer, path);
    return wire_finish_text(&writer) || fail(why, "the path is over %d bytes", SITE_MAX_PATH);
}

static bool is_path(const char *text)
{
    wire_writer whole = {0};
    url_parts url;

    memory_writer_append(&whole, odoh_text("https://host/"));
    memory_writer_append(&whole, odoh_text(text));
    bool valid = url_parse(&url, wire_written(&whole));

    memory_writer_free(&whole);
    return valid;
}

static bool parse_url(site *place, const char *text, failure *why)
{
    wire_reader reader = wire_reader_of(odoh_text(text));
    url_parts origin;

    /* A template's first expression may follow the host at once. */
    if (!url_parse(&origin, wire_read_until(&reader, "{")) || !is_path(text + reader.offset)) {
        return fail(why, "'%s' is not a valid https URL", text);
    }
    if (!origin.secure) {
        return fail(why, "'%s' is not encrypted: it must be https", text);
    }
    place->authority = origin.authority;
    return set_path(place, odoh_text(text + reader.offset - origin.path.length), why);
}

/* "://" may also stand in a query, so only a scheme's own characters may come before it. */
static bool has_scheme(const char *text)
{
    wire_reader reader = wire_reader_of(odoh_text(text));

    return text_made_of(wire_read_until(&reader, ":"), "+-.") && wire_accept(&reader, "://");
}

static bool parse_bare_url(site *place, const char *text, failure *why)
{
    wire_writer whole = {0};

    memory_writer_append(&whole, odoh_text("https://"));
    memory_writer_append(&whole, odoh_bytes_of(text, strlen(text) + 1));
    bool valid = parse_url(place, (const char *)whole.data, why);

    memory_writer_free(&whole);
    return valid;
}

static bool parse_stamp(site *place, const char *text, uint8_t protocol, failure *why)
{
    uint8_t buffer[STAMP_MAX_DECODED];
    wire_writer scratch = wire_writer_of(buffer, sizeof buffer);
    dns_stamp stamp;
    odoh_status status = stamp_parse(&stamp, &scratch, odoh_text(text));

    if (status != ODOH_OK && status != ODOH_UNSUPPORTED) {
        return fail(why, "the stamp is damaged or cut short");
    }
    if (stamp.protocol != protocol) {
        return fail(why, "the stamp is of type 0x%02x, and an ODoH %s's is of type 0x%02x",
                    stamp.protocol, protocol == STAMP_TARGET ? "target" : "proxy", protocol);
    }
    if (!url_parse_authority(&place->authority, stamp.authority, URL_HTTPS_PORT) ||
        !url_path_is_safe(stamp.path)) {
        return fail(why, "the stamp holds a bad host or path: '%s', '%s'",
                    phrase_of_bytes(stamp.authority).text, phrase_of_bytes(stamp.path).text);
    }
    wire_reader address = wire_reader_of(stamp.address);
    phrase where = phrase_of_bytes(stamp.address);

    /* The address may be a port alone. */
    if (wire_accept(&address, ":") && wire_peek(&address) != ':') {
        where = phrase_of("%s%s", place->authority.host, where.text);
    }
    if (*where.text &&
        !url_parse_authority(&place->address, odoh_text(where.text), place->authority.port)) {
        return fail(why, "the stamp holds a bad address: '%s'", where.text);
    }
    for (; place->pin_count < stamp.hash_count; place->pin_count++) {
        memcpy(place->pins[place->pin_count], stamp.hashes[place->pin_count].data, STAMP_HASH);
    }
    return set_path(place, stamp.path, why);
}

bool site_parse(site *place, const char *role, const char *text, uint8_t protocol, failure *why)
{
    *place = (site){.role = role};
    if (!site_is_stamp(text)) {
        return (has_scheme(text) ? parse_url : parse_bare_url)(place, text, why);
    }
    return protocol ? parse_stamp(place, text, protocol, why)
                    : fail(why, "it takes a URL: stamps name only ODoH targets and proxies");
}

bool site_parse_service(url_authority *service, const char *text, failure *why)
{
    site place;

    text += strncasecmp(text, "_dns.", 5) == 0 ? 5 : 0;
    if (strchr(text, '/')) {
        if (!site_parse(&place, "target", text, STAMP_TARGET, why)) {
            return false;
        }
        *service = place.authority;
        service->port = service->port == URL_HTTPS_PORT ? 0 : service->port;
    } else if (!url_parse_authority(service, odoh_text(text), 0)) {
        return fail(why, "'%s' is not a host name (write an international one in its xn-- form)",
                    text);
    }
    return !service->is_address ||
           fail(why, "'%s' is an address, and a service needs a name", text);
}

site site_at(const site *place, const char *path)
{
    site moved = *place;

    snprintf(moved.path, sizeof moved.path, "%.*s", SITE_MAX_PATH, path);
    return moved;
}

/* RFC 9460, section 2.3, and RFC 9462, sections 4.2 and 6.3. */
site site_known_as(const site *place, const url_authority *identity)
{
    site known = *place;

    if (*identity->host && strcmp(identity->host, place->authority.host) != 0) {
        known.address = place->authority;
        known.authority = *identity;
        known.authority.port = place->authority.port;
    }
    return known;
}

phrase site_authority(const url_authority *authority)
{
    uint8_t buffer[URL_MAX_AUTHORITY];
    wire_writer text = wire_writer_of(buffer, sizeof buffer);

    url_write_authority(&text, authority, URL_HTTPS_PORT);
    return phrase_of_bytes(wire_written(&text));
}

/* Only a slash is sure to end the host: before "{@other/", it would become a user's name. */
phrase site_url(const site *place)
{
    return phrase_of("https://%s%s%s", site_authority(&place->authority).text,
                     *place->path && *place->path != '/' ? "/" : "", place->path);
}
