#include "key_trust.h"

#include "codec/text.h"
#include "blame.h"

enum {
    MAX_REDIRECTS = 3
};

static const char *key_media_type(const route *way)
{
    return way->dialect ? "*/*" : OHTTP_KEYS_TYPE;
}

/* RFC 9540, section 5, lets a gateway redirect. The relay is never told where to. */
static bool fetch_following(fetch_reply *reply, const network *net, const route *way,
                            const char *if_match, fault *problem)
{
    site place = way->keys;
    fetch_request request = {
        .place = &place, .accept = key_media_type(way), .if_match = if_match, .tunnelled = true};

    for (int hops = 0; fetch(reply, net, &request, problem); hops++) {
        failure why;

        if (way->dialect || !*reply->redirect.text || hops == MAX_REDIRECTS) {
            return true;
        }
        if (!site_parse(&place, way->keys.role, reply->redirect.text, 0, &why)) {
            return blame(problem, way->keys.role, "its key is behind a bad redirect: %s", why.text);
        }
        /* The same server is still reached in the same way. */
        if (url_same_authority(&place.authority, &way->keys.authority)) {
            place = site_at(&way->keys, place.path);
        }
    }
    return false;
}

bool trust_fetch_key(public_key *key, fetch_reply *reply, const network *net, const route *way,
                     const char *if_match, fault *problem)
{
    if (!fetch_following(reply, net, way, if_match, problem)) {
        return false;
    }
    if (reply->status != 200) {
        return blame(problem, way->keys.role, "no key at %s: %s", site_url(&way->keys).text,
                     fetch_describe(reply).text);
    }
    odoh_status status = public_key_parse(key, way->dialect, fetch_body(reply));

    return status == ODOH_OK ||
           blame(problem, way->keys.role, "what %s holds is no usable %s key: %s",
                 site_url(&way->keys).text, route_protocol(way).text, odoh_status_text(status));
}

/* A forwarder with no mirror refuses a GET on its own account, or shows a web page. */
static bool shows_no_mirror(const fetch_reply *reply)
{
    phrase error = refusal_parameter(reply, "error");

    if (reply->status == 200) {
        odoh_bytes type = odoh_text(reply->content_type.text);

        return !*reply->proxy_status.text && !text_is_media_type(type, OHTTP_KEYS_TYPE) &&
               !text_is_media_type(type, "application/octet-stream");
    }
    return !*refusal_parameter(reply, "received-status").text &&
           (!*error.text ||
            (strcmp(error.text, "http_request_error") == 0 && reply->status != 429));
}

mirror_result trust_fetch_mirror(public_key *key, fetch_reply *reply, const network *net,
                                 const route *way, fault *problem)
{
    fetch_request request = {.place = &way->mirror, .accept = key_media_type(way)};

    if (!fetch(reply, net, &request, problem)) {
        problem->unreachable = false; /* another server would need the same forwarder */
        return MIRROR_FAILED;
    }
    if (reply->status == 200 && public_key_parse(key, way->dialect, fetch_body(reply)) == ODOH_OK) {
        return MIRROR_FOUND;
    }
    fault_begin(problem, "key mirror");
    if (shows_no_mirror(reply)) {
        failure_set(&problem->why, "the %s has none for this %s: %s", way->mirror.role,
                    way->server.role, fetch_describe(reply).text);
        return MIRROR_ABSENT;
    }
    /* A server must not escape the comparison by keeping its key from the mirror. */
    if (*refusal_parameter(reply, "error").text) {
        refusal_blame(problem, way, reply);
    } else {
        failure_set(&problem->why, "the %s gets no usable key from the %s: %s", way->mirror.role,
                    way->server.role, fetch_describe(reply).text);
    }
    return MIRROR_FAILED;
}

bool trust_server_confirms(const public_key *mirrored, const char *etag, const network *net,
                           const route *way)
{
    fetch_reply reply;
    public_key confirmed;
    fault unused;

    /* The status proves nothing, since a server may ignore If-Match. The key itself does. */
    return trust_fetch_key(&confirmed, &reply, net, way, *etag ? etag : NULL, &unused) &&
           public_key_same(&confirmed, mirrored);
}

static bool agree(trusted_key *chosen, const public_key *mirrored, const char *etag,
                  const network *net, const route *way, const dns_keys *signed_keys)
{
    bool agreed = public_key_same(&chosen->key, mirrored);

    for (size_t i = 0; i < signed_keys->count; i++) {
        agreed |= public_key_same(&signed_keys->keys[i], mirrored);
    }
    /* With a key from DNS the server has not seen this client, and a mismatch must not change that.
     */
    if (!agreed && (signed_keys->count == 0 || net->tunnel_scheme)) {
        agreed = trust_server_confirms(mirrored, etag, net, way);
        chosen->source = agreed && net->tunnel_scheme ? "tunnel" : chosen->source;
    }
    if (agreed) {
        chosen->key = *mirrored;
        chosen->mirrored = true;
    }
    return agreed;
}

bool trust_choose_key(trusted_key *chosen, const network *net, const route *way,
                      const dns_keys *signed_keys, mirror_policy policy, fault *problem)
{
    fetch_reply reply;
    public_key mirrored;
    mirror_result mirror = MIRROR_ABSENT;
    phrase etag = {""};

    /* The forwarder comes first: if it is down, the server need not learn this client's address. */
    if (way->mirror.role && policy != MIRROR_OFF) {
        mirror = trust_fetch_mirror(&mirrored, &reply, net, way, problem);
        if (mirror == MIRROR_FAILED || (mirror == MIRROR_ABSENT && policy == MIRROR_REQUIRE)) {
            return false;
        }
        etag = reply.etag;
    }
    *chosen = (trusted_key){.source = net->tunnel_scheme ? "tunnel" : "tls"};
    if (signed_keys->count > 0) {
        *chosen = (trusted_key){.key = signed_keys->keys[0], .source = "dnssec"};
    } else if (!trust_fetch_key(&chosen->key, &reply, net, way, NULL, problem)) {
        return false;
    }
    if (mirror != MIRROR_FOUND || agree(chosen, &mirrored, etag.text, net, way, signed_keys)) {
        return true;
    }
    return blame(
        problem, "key mirror",
        "key mismatch, so no query was sent: the %s has key %s, and %s %s has %s. %s",
        way->mirror.role, public_key_label(&mirrored).text,
        signed_keys->count > 0 ? "the DNS of the" : "the", way->server.role,
        public_key_label(&chosen->key).text,
        signed_keys->count > 0
            ? "The record may be out of date: --key-tunnel or --key-from tls asks the target"
            : "One of them may be dishonest, or a key was revoked: run 'odohctl check'");
}
