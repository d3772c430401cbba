#include "record_lookup.h"

#include "base/memory.h"

#include <arpa/inet.h>
#include <ldns/ldns.h>
#include <poll.h>

enum {
    MAX_ADDRESSES = 8 /* of each family */
};

/* libunbound answers for these itself, but a resolver may well serve them. */
static const char *const special_zones[] = {"test.", "home.arpa."};

bool lookup_resolver(url_authority *resolver, const network *net, failure *why)
{
    ldns_resolver *system = NULL;
    char *address = NULL;

    *resolver = net->resolver;
    if (*resolver->host) {
        return true;
    }
    if (ldns_resolver_new_frm_file(&system, NULL) == LDNS_STATUS_OK &&
        ldns_resolver_nameserver_count(system) > 0) {
        address = ldns_rdf2str(ldns_resolver_nameservers(system)[0]);
    }
    bool found = url_parse_authority(resolver, odoh_text(address), LDNS_PORT);

    free(address);
    ldns_resolver_deep_free(system);
    return found || fail(why, "/etc/resolv.conf names no usable resolver: give --resolver");
}

static int set_resolver(struct ub_ctx *context, const network *net, const char *name)
{
    url_authority resolver;
    failure unused;

    /* What DDR says is about one resolver, so it must be known which one answered. */
    if ((*net->resolver.host || strcmp(name, "_dns." DDR_NAME ".") == 0) &&
        lookup_resolver(&resolver, net, &unused)) {
        return ub_ctx_set_fwd(context, phrase_of("%s@%u", resolver.host, resolver.port).text);
    }
    return ub_ctx_resolvconf(context, NULL);
}

static int configure(struct ub_ctx *context, const network *net, const char *name, bool validate)
{
    int error = set_resolver(context, net, name);

    /* Each step is tried only while there is no error. The last ones fix the configuration. */
    error = error ? error : ub_ctx_debugout(context, NULL);
    error = error ? error : ub_ctx_async(context, true);
    error = error ? error : ub_ctx_set_option(context, "trust-anchor-signaling:", "no");
    error = error ? error : ub_ctx_set_option(context, "domain-insecure:", DDR_NAME);
    for (size_t i = 0; validate && i < json_array_size(net->trust_anchors); i++) {
        const char *anchor = json_string_value(json_array_get(net->trust_anchors, i));

        error = error ? error : ub_ctx_add_ta(context, anchor);
    }
    for (size_t i = 0; i < ODOH_COUNT(special_zones); i++) {
        error = error ? error : ub_ctx_zone_remove(context, special_zones[i]);
    }
    error = error ? error : ub_ctx_zone_remove(context, DDR_NAME);
    return error || !*net->resolver.host ? error : ub_ctx_zone_remove(context, "localhost.");
}

typedef struct {
    bool done;
    int error;
    struct ub_result *result;
} pending_lookup;

static void finish(void *state, int error, struct ub_result *result)
{
    *(pending_lookup *)state = (pending_lookup){true, error, result};
}

/* ub_resolve has no time limit, hence the background thread. Each lookup has a context of its own,
 * so that asking again is not answered from a cache. */
static pending_lookup resolve(const network *net, const char *name, int type, bool validate)
{
    struct ub_ctx *context = memory_checked(ub_ctx_create());
    pending_lookup lookup = {0};
    int error = configure(context, net, name, validate);
    struct pollfd ready = {.fd = ub_fd(context), .events = POLLIN};

    error = error ? error
                  : ub_resolve_async(context, name, type, LDNS_RR_CLASS_IN, &lookup, finish, NULL);
    while (!error && !lookup.done && poll(&ready, 1, net->timeout_ms) > 0) {
        error = ub_process(context);
    }
    ub_ctx_delete(context);
    lookup.error = error ? error : lookup.error;
    return lookup;
}

static bool look_up(struct ub_result **result, const network *net, const char *name, int type,
                    bool validate, failure *why)
{
    pending_lookup lookup = resolve(net, name, type, validate);
    const struct ub_result *found = lookup.result;

    if (lookup.error) {
        failure_set(why, "cannot look up %s: %s", name, ub_strerror(lookup.error));
    } else if (!found) {
        failure_set(why, "no answer for %s from the resolver in %d s", name,
                    net->timeout_ms / 1000);
    } else if (found->rcode != LDNS_RCODE_NOERROR && !found->nxdomain && !found->bogus) {
        failure_set(why, "the resolver fails or refuses to look up %s", name);
    } else {
        *result = lookup.result;
        return true;
    }
    ub_resolve_free(lookup.result);
    return false;
}

bool lookup_records(struct ub_result **result, const network *net, const char *name, int type,
                    failure *why)
{
    return look_up(result, net, name, type, true, why);
}

static void add_addresses(phrase *addresses, const struct ub_result *result, bool ipv6)
{
    for (size_t i = 0; result->havedata && result->data[i] && i < MAX_ADDRESSES; i++) {
        char text[INET6_ADDRSTRLEN];

        if (result->len[i] == (ipv6 ? 16 : 4) &&
            inet_ntop(ipv6 ? AF_INET6 : AF_INET, result->data[i], text, sizeof text)) {
            *addresses = phrase_of(ipv6 ? "%s%s[%s]" : "%s%s%s", addresses->text,
                                   *addresses->text ? "," : "", text);
        }
    }
}

/* Not validated: it is the certificate that shows who is at an address. */
bool lookup_addresses(phrase *addresses, const network *net, const char *host, failure *why)
{
    *addresses = (phrase){""};
    for (int ipv6 = false; ipv6 <= true; ipv6++) {
        struct ub_result *result;

        if (!look_up(&result, net, host, ipv6 ? LDNS_RR_TYPE_AAAA : LDNS_RR_TYPE_A, false, why)) {
            return *addresses->text;
        }
        add_addresses(addresses, result, ipv6);
        ub_resolve_free(result);
    }
    return *addresses->text || fail(why, "%s has no address", host);
}
