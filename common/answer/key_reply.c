/* Publishes a key, with the validators and lifetime that let caches and mirrors agree on it. */
#include "answer/served_keys.h"

#include "codec/text.h"

#include <time.h>

enum {
    TAG_BYTES = 16
};

typedef struct {
    uint8_t content[KEY_RING_MAX_PUBLISHED];
    size_t length;
    char tag[2 * TAG_BYTES + 3];
} published_key;

static const refusal not_served = {.outcome = OUTCOME_BAD_REQUEST,
                                   .status = 404,
                                   .text = "this server has no such dialect switched on"};
static const refusal no_key = {.outcome = OUTCOME_INTERNAL_ERROR,
                               .status = 503,
                               .text = "this server has no key for the present time"};
static const refusal no_match = {.outcome = OUTCOME_UNKNOWN_KEY,
                                 .status = 412,
                                 .text = "If-Match names no key that is accepted here"};

typedef enum {
    FORM_BARE,      /* OHTTP's classical config, with no length prefix */
    FORM_CLASSICAL, /* a list of the classical key alone */
    FORM_BOTH,      /* a list of the classical key and the hybrid one, where there is one */
} key_form;

/* The tag is a hash of the content, and so the same on every node. */
static void publish(published_key *result, const key_ring *ring, const ring_key *key, key_form form)
{
    wire_writer content = wire_writer_of(result->content, sizeof result->content);
    wire_writer tag = wire_writer_of(result->tag, sizeof result->tag);
    uint8_t digest[HPKE_MAX_HASH];

    if (form == FORM_BARE) {
        ohttp_write_config(&content, &key->ohttp);
    } else {
        key_ring_publish(&content, ring, key,
                         form == FORM_BOTH ? key_ring_hybrid(ring, key) : NULL);
    }
    result->length = content.length;
    hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), wire_written(&content), digest);
    wire_write_text(&tag, "\"");
    text_write_hex(&tag, odoh_bytes_of(digest, TAG_BYTES));
    wire_write_text(&tag, "\"");
    wire_finish_text(&tag);
}

/* RFC 9110, section 13.1. If-None-Match compares weakly, and If-Match does not. */
static bool names_tag(odoh_bytes condition, const char *tag, bool weakly)
{
    wire_reader list = wire_reader_of(condition);

    do {
        wire_reader item = wire_reader_of(text_trim(wire_read_until(&list, ",")));
        bool weak = wire_accept(&item, "W/");

        if ((weakly || !weak) && (wire_accept(&item, "*") || wire_accept(&item, tag))) {
            return true;
        }
    } while (wire_accept(&list, ","));
    return false;
}

static key_form usual_form(config_post_quantum setting, key_chain_id chain)
{
    bool both =
        chain == KEY_CHAIN_OHTTP ? setting != POST_QUANTUM_NONE : setting == POST_QUANTUM_ALL;

    return both ? FORM_BOTH : FORM_CLASSICAL;
}

static bool find_in_form(published_key *result, const key_ring *ring, odoh_bytes if_match,
                         key_form form)
{
    for (size_t i = 0; i < ring->count; i++) {
        publish(result, ring, key_ring_key(ring, i), form);
        if (names_tag(if_match, result->tag, false)) {
            return true;
        }
    }
    return false;
}

/* A client that compares keys may have seen a mirror's from before or after a rotation, or a change
 * of keys.post_quantum. */
static bool find_named(published_key *result, const key_ring *ring, odoh_bytes if_match,
                       key_form form)
{
    return find_in_form(result, ring, if_match, form) ||
           (form != FORM_BARE &&
            find_in_form(result, ring, if_match, form == FORM_BOTH ? FORM_CLASSICAL : FORM_BOTH));
}

/* The web server's own Date would come from its clock, and this is the one that chose the key.
 * Under CGI they are the same clock, and a first call of gmtime_r is slow. */
static void add_date(request *current, time_t now)
{
    char text[40];
    struct tm parts;

    if (!current->instance->owner->is_cgi && gmtime_r(&now, &parts) &&
        strftime(text, sizeof text, "%a, %d %b %Y %T GMT", &parts)) {
        request_add_field(current, "Date", odoh_text(text));
    }
}

void served_keys_reply(request *current, key_chain_id chain, bool bare)
{
    const key_ring *ring = served_keys(current, chain);
    time_t now = time(NULL);

    add_date(current, now);
    if (!ring || !ring->current) {
        request_refuse(current, ring ? &no_key : &not_served);
        return;
    }
    key_form form = bare ? FORM_BARE : usual_form(current->settings->post_quantum, chain);
    odoh_bytes if_match = request_variable(current, "HTTP_IF_MATCH");
    published_key reply;

    publish(&reply, ring, ring->current, form);
    bool is_current = if_match.length == 0 || names_tag(if_match, reply.tag, false);

    if (!is_current && !find_named(&reply, ring, if_match, form)) {
        request_refuse(current, &no_match);
        return;
    }
    int64_t seconds_left = ring->period_ends - now;
    bool unchanged = names_tag(request_variable(current, "HTTP_IF_NONE_MATCH"), reply.tag, true);

    /* A cache must not give another list out as the current one. */
    current->cacheable = is_current;
    if (current->cacheable) {
        wire_writer lifetime = request_writer(current, 48);

        wire_write_text(&lifetime, "public, max-age=");
        wire_write_decimal(&lifetime, seconds_left > 0 ? (uint64_t)seconds_left : 0);
        request_add_field(current, "Cache-Control", wire_written(&lifetime));
    }
    request_add_field(current, "ETag", odoh_text(reply.tag));
    request_add_field(current, "Access-Control-Allow-Origin", odoh_text("*"));
    request_reply(current, OUTCOME_OK, unchanged ? 304 : 200,
                  chain == KEY_CHAIN_OHTTP ? OHTTP_KEYS_TYPE : "application/octet-stream",
                  odoh_bytes_of(reply.content, reply.length));
}
