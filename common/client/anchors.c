#include "client/anchors.h"

#include "base/text_file.h"
#include "codec/svcb.h"
#include "codec/text.h"

typedef struct {
    wire_reader text;
    int line;
    bool in_parentheses;
    odoh_bytes owner; /* of the last record that named one */
} zone_reader;

/* RFC 1035, section 5.1. Gives no bytes at the end of a record, and leaves its line end unread. */
static odoh_bytes read_word(zone_reader *zone)
{
    for (int next; (next = wire_peek(&zone->text)) >= 0;) {
        if (next == '\n' && !zone->in_parentheses) {
            break;
        }
        if (next == ';') {
            wire_read_until(&zone->text, "\n");
        } else if (next && strchr(" \t\r\n()", next)) {
            zone->line += wire_read_u8(&zone->text) == '\n';
            zone->in_parentheses = next == '(' || (zone->in_parentheses && next != ')');
        } else {
            odoh_bytes word = wire_read_until(&zone->text, " \t\r\n();");

            wire_require(&zone->text, word.length > 0);
            return word;
        }
    }
    return ODOH_NO_BYTES;
}

static bool is_word(odoh_bytes word, const char *text)
{
    return odoh_equal_ignoring_case(word, odoh_text(text));
}

static bool is_ttl_or_class(odoh_bytes word)
{
    wire_reader reader = wire_reader_of(word);

    wire_read_decimal(&reader, UINT32_MAX);
    return !reader.failed || is_word(word, "IN");
}

/* Both types have three numbers or mnemonics, then a digest in hexadecimal or a key in base64. */
static bool add_anchor(json_t *anchors, zone_reader *zone, odoh_bytes type)
{
    uint8_t buffer[SVCB_MAX_NAME];
    wire_writer name = wire_writer_of(buffer, sizeof buffer);
    wire_writer line = {0};
    bool valid = svcb_scan_name(&name, zone->owner) == ODOH_OK;
    size_t words = 0;

    memory_writer_append(&line, zone->owner);
    memory_writer_append(&line, odoh_text(" IN "));
    memory_writer_append(&line, type);
    for (odoh_bytes word; (word = read_word(zone)).length > 0; words++) {
        valid &= text_made_of(word, words < 3 ? "-" : "+/=");
        memory_writer_append(&line, odoh_text(words <= 3 ? " " : ""));
        memory_writer_append(&line, word);
    }
    valid = valid && words > 3 &&
            json_array_append_new(anchors, json_stringn((char *)line.data, line.length)) == 0;
    memory_writer_free(&line);
    return valid;
}

static bool read_record(json_t *anchors, zone_reader *zone)
{
    int first = wire_peek(&zone->text);
    odoh_bytes word = read_word(zone);

    if (word.length == 0) {
        return true;
    }
    if (first == '$') {
        return is_word(word, "$TTL") && is_ttl_or_class(read_word(zone));
    }
    if (first != ' ' && first != '\t') {
        zone->owner = word;
        word = read_word(zone);
    }
    while (is_ttl_or_class(word)) {
        word = read_word(zone);
    }
    if (is_word(word, "DS") || is_word(word, "DNSKEY")) {
        return add_anchor(anchors, zone, word);
    }
    bool has_type = word.length > 0 && text_made_of(word, "");

    while (word.length > 0) {
        word = read_word(zone);
    }
    return has_type;
}

bool anchors_read(json_t *anchors, const char *path, failure *why)
{
    wire_writer text;

    if (!text_file_read(&text, path, why)) {
        return false;
    }
    zone_reader zone = {.text = wire_reader_of(wire_written(&text)), .line = 1};
    bool valid = true;

    while (valid && wire_remaining(&zone.text) > 0) {
        valid = read_record(anchors, &zone) && read_word(&zone).length == 0 &&
                !zone.in_parentheses && !zone.text.failed;
        zone.line += valid && wire_accept(&zone.text, "\n");
    }
    memory_writer_free(&text);
    if (!valid) {
        return fail(why, "%s, line %d, is not a DS or DNSKEY record in zone file syntax", path,
                    zone.line);
    }
    return json_array_size(anchors) > 0 || fail(why, "%s holds no DS or DNSKEY record", path);
}
