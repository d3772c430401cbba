#include "client/key_trust.h"

#include "base/memory.h"
#include "client/blame.h"
#include "client/site_request.h"
#include "codec/text.h"

enum {
    MAX_REDIRECTS = 3
};

/* One request for a key, with its redirects. */
typedef struct {
    network *net;
    const route *way;
    site place;
    site_request request;
    int redirects;
    bool confirming;
    found_key wanted; /* if confirming */
    found_key found;
    key_callback *done;
    void *context;
} key_fetch;

bool trust_may_fetch(const network *net, const route *way)
{
    return net->tunnel.scheme ||
           (!odoh_equal(odoh_text(net->settings.keys.key_from), odoh_text("dns")) &&
            !(way->dialect && network_has_signed_key(net, way->keys.authority.host)));
}

static key_fetch *begin(network *net, const route *way, const site *place, site_callback *on_reply,
                        key_callback *done, void *context)
{
    key_fetch *self = memory_new(1, sizeof *self);

    *self = (key_fetch){.net = net, .way = way, .place = *place, .done = done, .context = context};
    self->request = (site_request){.place = &self->place,
                                   .accept = way->dialect ? "*/*" : OHTTP_KEYS_TYPE,
                                   .timeout_ms = net->settings.timeout_ms,
                                   .done = on_reply,
                                   .context = self};
    return self;
}

static void finish(key_fetch *self, key_result result)
{
    result.found = result.problem ? NULL : &self->found;
    self->done(self->context, &result);
    free(self);
}

static bool take_key(key_fetch *self, const https_response *reply, key_source source, failure *why)
{
    found_key *found = &self->found;
    phrase tag = reply_field(reply, "etag");

    found->source = source;
    found->max_age = text_max_age(odoh_text(reply_field(reply, "cache-control").text));
    if (strlen(tag.text) < sizeof found->tag) {
        memcpy(found->tag, tag.text, sizeof found->tag);
    }
    return public_key_parse(&found->key, self->way->dialect, reply->body, self->net->preference,
                            why);
}

static bool take_servers_key(key_fetch *self, const https_response *reply, fault *problem)
{
    const route *way = self->way;
    const char *role = way->keys.role;
    phrase url = site_url(&way->keys);
    failure why;

    if (!reply_is_success(reply)) {
        return blame(problem, role, blame_cause(reply), "no key at %s: %s", url.text,
                     reply_describe(reply).text);
    }
    /* Whoever wrote the record could otherwise pass off any file on that host as a key. */
    if (!way->dialect && way->from_unsigned_record && !reply_has_type(reply, OHTTP_KEYS_TYPE)) {
        return blame(problem, role, CAUSE_BAD_KEY, "%s is of the type '%s', not " OHTTP_KEYS_TYPE,
                     url.text, reply_field(reply, "content-type").text);
    }
    if (!take_key(self, reply, self->net->tunnel.scheme ? KEY_FROM_TUNNEL : KEY_FROM_TLS, &why)) {
        return blame(
            problem, role, reply_has_type(reply, "text/html") ? CAUSE_NO_PATH : CAUSE_BAD_KEY,
            "what %s holds is no usable %s key: %s", url.text, route_protocol(way).text, why.text);
    }
    /* The status proves nothing, since a server may ignore If-Match. The key itself does. */
    return !self->confirming || public_key_same(&self->found.key, &self->wanted.key) ||
           blame(problem, "key mirror", CAUSE_KEY_MISMATCH,
                 "the %s does not stand by the mirror's key %s", role,
                 public_key_label(&self->wanted.key).text);
}

/* RFC 9540, section 5, lets a gateway redirect. The relay is never told where to. */
static bool follow(key_fetch *self, odoh_bytes location, fault *problem)
{
    const site *keys = &self->way->keys;
    failure why;

    if (!site_parse(&self->place, keys->role, phrase_of_bytes(location).text, 0, &why)) {
        return blame(problem, keys->role, CAUSE_OTHER, "its key is behind a bad redirect: %s",
                     why.text);
    }
    /* The same server is still reached in the same way. */
    if (url_same_authority(&self->place.authority, &keys->authority)) {
        self->place = site_at(keys, self->place.path);
    }
    site_request_send(self->net, &self->request);
    return true;
}

static void on_servers_reply(void *context, const https_response *reply, fault *problem)
{
    key_fetch *self = context;
    fault own;

    if (reply && !self->way->dialect && reply->status / 100 == 3 && reply->redirect.length > 0 &&
        self->redirects++ < MAX_REDIRECTS) {
        if (follow(self, reply->redirect, &own)) {
            return;
        }
        problem = &own;
    } else if (reply && !take_servers_key(self, reply, &own)) {
        problem = &own;
    }
    finish(self, (key_result){.problem = problem, .reply = reply});
}

void trust_confirm_key(network *net, const route *way, const found_key *mirrored,
                       key_callback *done, void *context)
{
    key_fetch *self = begin(net, way, &way->keys, on_servers_reply, done, context);
    fault problem = {.hop = "dns",
                     .cause = CAUSE_BAD_KEY,
                     .why = {"there is no key from DNSSEC, and fetching one would show the server "
                             "this client's address"}};

    if (!trust_may_fetch(net, way)) {
        finish(self, (key_result){.problem = &problem});
        return;
    }
    if (mirrored) {
        self->confirming = true;
        self->wanted = *mirrored;
        self->request.if_match = *mirrored->tag ? self->wanted.tag : NULL;
    }
    self->request.tunnelled = true;
    site_request_send(net, &self->request);
}

void trust_fetch_key(network *net, const route *way, key_callback *done, void *context)
{
    trust_confirm_key(net, way, NULL, done, context);
}

/* A forwarder with no mirror refuses a GET on its own account, or shows a web page. */
static bool shows_no_mirror(const https_response *reply)
{
    phrase error = reply_proxy_parameter(reply, "error");

    if (reply_is_success(reply)) {
        return !*reply_field(reply, "proxy-status").text &&
               !reply_has_type(reply, OHTTP_KEYS_TYPE) &&
               !reply_has_type(reply, "application/octet-stream");
    }
    return !*reply_proxy_parameter(reply, "received-status").text && reply->status != 429 &&
           (reply->status < 502 || reply->status > 504) &&
           (!*error.text || strcmp(error.text, "http_request_error") == 0);
}

/* Whether the problem is only that there is no mirror. */
static bool blame_mirror(fault *problem, const route *way, const https_response *reply,
                         const failure *why)
{
    /* A 415 to a GET, which has no media type, says nothing of what the server is. */
    if (reply->status != 415 && blame_is_wrong_role(problem, way, reply)) {
        return false;
    }
    if (shows_no_mirror(reply)) {
        return !blame(problem, "key mirror", CAUSE_OTHER, "the %s has none for this %s: %s",
                      way->mirror.role, way->server.role, reply_describe(reply).text);
    }
    /* A server must not escape the comparison by keeping its key from the mirror. */
    if (reply_is_success(reply) || *reply_proxy_parameter(reply, "received-status").text) {
        return blame(problem, "key mirror", CAUSE_BAD_KEY,
                     "the %s gets no usable key from the %s: %s", way->mirror.role,
                     way->server.role, why->text);
    }
    return blame_refusal(problem, way, reply);
}

static void on_mirrors_reply(void *context, const https_response *reply, fault *problem)
{
    key_fetch *self = context;
    key_result result = {.problem = problem, .reply = reply};
    fault own;

    if (reply) {
        failure why = reply_describe(reply);

        if (!reply_is_success(reply) || !take_key(self, reply, KEY_FROM_MIRROR, &why)) {
            result.no_mirror = blame_mirror(&own, self->way, reply, &why);
            result.problem = &own;
        }
    } else {
        problem->unreachable = false; /* another server would need the same forwarder */
    }
    finish(self, result);
}

void trust_fetch_mirror(network *net, const route *way, key_callback *done, void *context)
{
    site_request_send(net,
                      &begin(net, way, &way->mirror, on_mirrors_reply, done, context)->request);
}
