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

/* The tag is a hash of the content, and so the same on every node. */
static published_key publish(const key_ring *ring, const ring_key *key, bool bare)
{
    published_key result;
    wire_writer content = wire_writer_of(result.content, sizeof result.content);
    wire_writer tag = wire_writer_of(result.tag, sizeof result.tag);
    uint8_t digest[HPKE_MAX_HASH];

    if (bare) {
        ohttp_write_config(&content, &key->ohttp);
    } else {
        key_ring_publish(&content, ring, key);
    }
    result.length = content.length;
    hkdf_hash(hpke_kdf_find(HPKE_HKDF_SHA256), wire_written(&content), digest);
    wire_write_text(&tag, "\"");
    text_write_hex(&tag, odoh_bytes_of(digest, TAG_BYTES));
    wire_write_text(&tag, "\"");
    wire_finish_text(&tag);
    return result;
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

/* A client that compares keys may have seen a mirror's from before a rotation, or from after. */
static const ring_key *choose(const key_ring *ring, odoh_bytes if_match, bool bare)
{
    if (if_match.length == 0 ||
        names_tag(if_match, publish(ring, ring->current, bare).tag, false)) {
        return ring->current;
    }
    for (const ring_key *key = ring->keys; key < ring->keys + ring->count; key++) {
        if (names_tag(if_match, publish(ring, key, bare).tag, false)) {
            return key;
        }
    }
    return NULL;
}

void served_keys_reply(request *current, key_chain_id chain, bool bare)
{
    const key_ring *ring = served_keys(current, chain);

    if (!ring || !ring->current) {
        request_refuse(current, ring ? &no_key : &not_served);
        return;
    }
    const ring_key *key = choose(ring, request_variable(current, "HTTP_IF_MATCH"), bare);

    if (!key) {
        request_refuse(current, &no_match);
        return;
    }
    published_key reply = publish(ring, key, bare);
    int64_t seconds_left = ring->period_ends - time(NULL);
    bool unchanged = names_tag(request_variable(current, "HTTP_IF_NONE_MATCH"), reply.tag, true);

    /* A cache must not give another key out as the current one. */
    current->cacheable = key == ring->current;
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
