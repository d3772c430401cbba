#include "client/key_choice.h"

#include "base/memory.h"

typedef struct {
    network *net;
    const route *way;
    const dns_keys *signed_keys;
    bool has_mirror;
    found_key mirrored, chosen;
    key_callback *done;
    void *context;
} choice;

static void finish(choice *self, const fault *problem)
{
    self->done(self->context,
               &(key_result){.found = problem ? NULL : &self->chosen, .problem = problem});
    free(self);
}

static void refuse_mismatch(choice *self)
{
    const route *way = self->way;
    bool from_dns = self->signed_keys->count > 0;
    fault problem = {.hop = "key mirror", .cause = CAUSE_KEY_MISMATCH};

    failure_set(&problem.why,
                "key mismatch, so no query was sent: the %s has key %s, and %s %s has %s%s. %s",
                way->mirror.role, public_key_label(&self->mirrored.key).text,
                from_dns ? "the DNS of the" : "the", way->server.role,
                public_key_label(&self->chosen.key).text,
                strcmp(public_key_label(&self->chosen.key).text,
                       public_key_label(&self->mirrored.key).text) == 0
                    ? " too, but in another list"
                    : "",
                from_dns
                    ? network_name(self->net,
                                   "The record may be out of date: --key-tunnel or "
                                   "--key-from tls asks the target",
                                   "The record may be out of date")
                    : "One of them may be dishonest, or a key was revoked: run 'odohctl check'");
    finish(self, &problem);
}

static void on_confirmed(void *context, const key_result *result)
{
    choice *self = context;

    if (!result->found) {
        refuse_mismatch(self);
        return;
    }
    self->chosen = *result->found;
    self->chosen.mirrored = true;
    finish(self, NULL);
}

static void compare(choice *self)
{
    const public_key *mirrored = &self->mirrored.key;
    bool agreed = self->has_mirror && public_key_same(&self->chosen.key, mirrored);

    for (size_t i = 0; self->has_mirror && i < self->signed_keys->count; i++) {
        agreed |= public_key_same(&self->signed_keys->keys[i], mirrored);
    }
    if (agreed) {
        self->chosen.key = *mirrored;
        self->chosen.mirrored = true;
    }
    if (agreed || !self->has_mirror) {
        finish(self, NULL);
    } else {
        trust_confirm_key(self->net, self->way, &self->mirrored, on_confirmed, self);
    }
}

static void on_fetched(void *context, const key_result *result)
{
    choice *self = context;

    if (result->found) {
        self->chosen = *result->found;
        compare(self);
    } else {
        finish(self, result->problem);
    }
}

static void find_trusted_key(choice *self)
{
    if (self->signed_keys->count > 0) {
        self->chosen = (found_key){.key = self->signed_keys->keys[0], .source = KEY_FROM_DNSSEC};
        compare(self);
    } else {
        trust_fetch_key(self->net, self->way, on_fetched, self);
    }
}

static bool mirror_rule_is(const network *net, const char *rule)
{
    return odoh_equal(odoh_text(net->settings.keys.mirror), odoh_text(rule));
}

static void on_mirrored(void *context, const key_result *result)
{
    choice *self = context;

    if (result->found) {
        self->has_mirror = true;
        self->mirrored = *result->found;
    } else if (!result->no_mirror || mirror_rule_is(self->net, "require")) {
        finish(self, result->problem);
        return;
    }
    find_trusted_key(self);
}

void trust_choose_key(network *net, const route *way, const dns_keys *signed_keys,
                      key_callback *done, void *context)
{
    choice *self = memory_new(1, sizeof *self);

    *self = (choice){
        .net = net, .way = way, .signed_keys = signed_keys, .done = done, .context = context};

    /* The forwarder comes first: if it is down, the server need not learn this client's address. */
    if (way->mirror.role && !mirror_rule_is(net, "off")) {
        trust_fetch_mirror(net, way, on_mirrored, self);
    } else {
        find_trusted_key(self);
    }
}
