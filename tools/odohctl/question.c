#include "question.h"

#include "base/memory.h"
#include "codec/dns_record.h"
#include "codec/svcb.h"
#include "codec/text.h"

#include <arpa/inet.h>
#include <idn2.h>
#include <ldns/ldns.h>

static uint16_t type_number(const char *name)
{
    wire_reader reader = wire_reader_of(odoh_text(name));

    /* ldns would wrap TYPE65537 around to A. */
    if (!odoh_equal_ignoring_case(wire_read_bytes(&reader, 4), odoh_text("TYPE"))) {
        return (uint16_t)ldns_get_rr_type_by_name(name);
    }
    uint16_t number = (uint16_t)wire_read_decimal(&reader, UINT16_MAX);

    return wire_finished(&reader) ? number : 0;
}

/* As browsers do it (UTS 46). Only the older rules take some names, such as those with emoji. */
static phrase ascii_name(const char *name)
{
    char *converted = NULL;
    int error = idn2_to_ascii_8z(name, &converted, IDN2_NFC_INPUT | IDN2_NONTRANSITIONAL);

    if (error == IDN2_DISALLOWED) {
        error = idn2_to_ascii_8z(name, &converted, IDN2_NFC_INPUT | IDN2_TRANSITIONAL);
    }
    if (error != IDN2_OK) {
        wrong_call("'%.200s' is not an international domain name in UTF-8: %s", name,
                   idn2_strerror(error));
    }
    phrase ascii = phrase_of("%s", converted);

    idn2_free(converted);
    return ascii;
}

static void write_name(wire_writer *output, const char *name)
{
    phrase converted;

    if (strstr(name, "://")) {
        wrong_call("'%s' is a URL: look up its host's name alone", name);
    }
    for (const char *next = name; *next; next++) {
        if (*next & 0x80) {
            converted = ascii_name(name);
            name = converted.text;
            break;
        }
    }
    if (!text_made_of(odoh_text(name), "-_.*/+=\\")) {
        wrong_call("'%s' is not a domain name: write an unusual byte as \\DDD", name);
    }
    if (svcb_scan_name(output, odoh_text(name)) != ODOH_OK) {
        wrong_call("'%.80s' is not a domain name: a label has 1 to 63 bytes, and a name up to 253",
                   name);
    }
}

/* RFC 7871, section 6. Only the prefix is sent. */
static void write_subnet(wire_writer *output, const char *text)
{
    bool is_none = strcmp(text, "0") == 0 || strcmp(text, "0/0") == 0;
    wire_reader reader = wire_reader_of(odoh_text(is_none ? "0.0.0.0/0" : text));
    phrase written = phrase_of_bytes(wire_read_until(&reader, "/"));
    bool ipv6 = strchr(written.text, ':') != NULL;
    uint64_t bits = ipv6 ? 128 : 32;
    uint8_t address[sizeof(struct in6_addr)];

    bits = wire_accept(&reader, "/") ? wire_read_decimal(&reader, bits) : bits;
    if (!wire_finished(&reader) ||
        inet_pton(ipv6 ? AF_INET6 : AF_INET, written.text, address) != 1) {
        wrong_call("'%s' is not a subnet, such as 192.0.2.0/24, 2001:db8::/48 or 0", text);
    }
    if (bits % 8 != 0) {
        address[bits / 8] &= (uint8_t)(0xff00 >> bits % 8);
    }
    wire_write_u16(output, DNS_OPTION_SUBNET);
    size_t value = wire_begin_vector16(output);

    wire_write_u16(output, ipv6 ? QUESTION_FAMILY_IPV6 : QUESTION_FAMILY_IPV4);
    wire_write_u8(output, bits);
    wire_write_u8(output, 0);
    wire_write_bytes(output, odoh_bytes_of(address, (size_t)(bits + 7) / 8));
    wire_end_vector16(output, value);
}

question question_of(const char *name, const char *type, bool wants_signatures, const char *subnet)
{
    question made;
    wire_writer output = wire_writer_of(made.message, sizeof made.message);
    dns_header header = {.flags = DNS_FLAG_RECURSION_DESIRED | DNS_FLAG_AUTHENTIC_DATA,
                         .questions = 1,
                         .counts[DNS_ADDITIONAL] = 1};
    uint16_t number = type_number(type);

    odoh_random(&header.id, sizeof header.id);
    dns_write_header(&output, header);
    write_name(&output, name);
    if (number == 0) {
        wrong_call("'%s' is not a record type, such as A, AAAA, MX or TYPE65", type);
    }
    wire_write_u16(&output, number);
    wire_write_u16(&output, LDNS_RR_CLASS_IN);
    size_t options = dns_begin_opt(&output, 0, wants_signatures ? DNS_OPT_FLAG_DNSSEC_OK : 0);

    if (subnet) {
        write_subnet(&output, subnet);
    }
    size_t over = (output.length + DNS_OPTION_HEADER) % QUESTION_BLOCK;
    size_t padding = (QUESTION_BLOCK - over) % QUESTION_BLOCK;

    wire_write_u16(&output, DNS_OPTION_PADDING);
    wire_write_u16(&output, padding);
    wire_write_zeros(&output, padding);
    wire_end_vector16(&output, options);
    made.length = output.length;
    return made;
}

static phrase reverse_name(const char *address)
{
    ldns_rdf *parsed =
        ldns_rdf_new_frm_str(strchr(address, ':') ? LDNS_RDF_TYPE_AAAA : LDNS_RDF_TYPE_A, address);

    if (!parsed) {
        wrong_call("'%s' is not an IP address", address);
    }
    ldns_rdf *reversed = memory_checked(ldns_rdf_address_reverse(parsed));
    char *text = memory_checked(ldns_rdf2str(reversed));
    phrase name = phrase_of("%s", text);

    free(text);
    ldns_rdf_deep_free(reversed);
    ldns_rdf_deep_free(parsed);
    return name;
}

/* A number out of range is a mistake in a type, not a name. */
static bool looks_like_type(const char *word)
{
    return type_number(word) != 0 || (strncasecmp(word, "TYPE", 4) == 0 && word[4] &&
                                      word[4 + strspn(word + 4, "0123456789")] == '\0');
}

question question_of_call(const arguments *call)
{
    const char *words[MAX_OPERANDS + 1] = {"", ""};
    size_t count = 0;
    bool has_class = false;
    bool is_reverse = option_given(call, OPTION_REVERSE);

    for (size_t i = 0; i < MAX_OPERANDS && call->operands[i]; i++) {
        /* The class, unless it is the only name that there is. */
        if (!has_class && strcasecmp(call->operands[i], "IN") == 0 &&
            (i > 0 || call->operands[2])) {
            has_class = true;
        } else {
            words[count++] = call->operands[i];
        }
    }
    if (option_given(call, OPTION_TYPE)) {
        words[count++] = option_text(call, OPTION_TYPE);
    }
    if (count > 2) {
        wrong_call("query takes one name and one type, and does not expect '%s'", words[2]);
    }
    bool type_first = count == 2 && !option_given(call, OPTION_TYPE) && type_number(words[0]) &&
                      !looks_like_type(words[1]);
    const char *name = words[type_first];
    const char *type = count == 2 ? words[!type_first] : is_reverse ? "PTR" : "A";

    return question_of(is_reverse ? reverse_name(name).text : name, type,
                       option_given(call, OPTION_DNSSEC_OK), option_text(call, OPTION_SUBNET));
}
