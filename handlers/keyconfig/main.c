/* odoh-keyconfig: publishes the current public keys, for ODoH and for OHTTP. */
#include "answer/served_keys.h"
#include "codec/text.h"
#include "server/server.h"

/* By the path's last segment, so that they work under any prefix. Any other path is ODoH's. */
static const struct {
    const char *segment;
    bool bare;
} ohttp_routes[] = {
    {"ohttp-keys", false},
    {"ohttp-gateway", false},
    {"ohttp-configs", true}, /* Firefox takes no length prefix */
};

static const refusal unknown_dialect = {
    .outcome = OUTCOME_BAD_REQUEST, .status = 404, .text = "there is no such dialect"};

static odoh_bytes last_segment(odoh_bytes path)
{
    wire_reader reader = wire_reader_of(path);
    odoh_bytes last = ODOH_NO_BYTES;

    do {
        odoh_bytes segment = wire_read_until(&reader, "/");

        last = segment.length > 0 ? segment : last;
    } while (wire_accept(&reader, "/"));
    return last;
}

static void handle(request *current)
{
    odoh_bytes name;

    if (!request_is_get(current)) {
        request_refuse_method(current, "GET, HEAD");
        return;
    }
    for (size_t i = 0; i < ODOH_COUNT(ohttp_routes); i++) {
        if (odoh_equal(last_segment(current->path), odoh_text(ohttp_routes[i].segment))) {
            served_keys_reply(current, KEY_CHAIN_OHTTP, ohttp_routes[i].bare);
            return;
        }
    }
    const odoh_dialect *dialect = text_query_parameter(current->query, "dialect", &name) > 0
                                      ? odoh_dialect_find(name)
                                      : &odoh_rfc9230;

    if (dialect) {
        served_keys_reply(current, key_chain_of(dialect), false);
    } else {
        request_refuse(current, &unknown_dialect);
    }
}

static bool open_keyconfig(service *opened, failure *why)
{
    opened->max_body_bytes = opened->settings.target.max_body_bytes;
    return served_keys_open(
        opened, served_keys_of_target(&opened->settings) | KEY_CHAIN_BIT(KEY_CHAIN_OHTTP), false,
        why);
}

int main(int argc, char **argv)
{
    static const handler keyconfig = {
        .name = "odoh-keyconfig",
        .summary = "Publishes the public keys of an ODoH target and an OHTTP gateway.",
        .open = open_keyconfig,
        .handle = handle,
    };

    return server_main(&keyconfig, argc, argv);
}
