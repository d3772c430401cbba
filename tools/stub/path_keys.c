#include "path_keys.h"

#include "base/log.h"

/* A record and a mirror learn of a rotation at different times: a record's TTL is an hour by
 * default, and the job that publishes it may be as late again. */
#define LENIENCE HOURS(2)

static bool mirror_is(const stub_path *self, const char *policy)
{
    return strcmp(self->ground->settings->mirror, policy) == 0;
}

static network *begin_step(stub_path *self)
{
    self->users++;
    self->keys.phase = KEYS_ASKING;
    self->keys.used = ground_begin_step(self->ground);
    return self->keys.used->net;
}

static void end_step(stub_path *self, keys_phase next)
{
    self->keys.phase = next;
    ground_end_step(self->ground, self->keys.used);
    path_release(self);
}

/* A key that was agreed on earlier serves on while the next cannot be had. */
static void retry_later(stub_path *self, phrase trouble)
{
    path_keys *keys = &self->keys;

    keys->check_at = clock_retry_time(&keys->failing_since, clock_now());
    keys->may_confirm = false;
    if (!keys->has_key) {
        path_set_down(self, PATH_DOWN, trouble);
    }
}

static void drop_key(stub_path *self, phrase trouble)
{
    self->keys.has_key = false;
    self->keys.is_wanted = true;
    path_begin_epoch(self);
    retry_later(self, trouble);
}

static bool is_current(const path_keys *keys, const public_key *key)
{
    return keys->has_key && public_key_same(&keys->current.key, key);
}

static void adopt(stub_path *self, const public_key *key, uint64_t now)
{
    path_keys *keys = &self->keys;
    bool is_hybrid = public_key_is_hybrid(key);

    if (is_current(keys, key)) {
        keys->is_wanted &= !keys->has_mirror;
    } else if (keys->is_refused && !is_hybrid && now < keys->hybrid_until) {
        /* The refusal may be the forwarder's own, made to get queries that it can one day read. */
        keys->is_wanted = false;
        keys->check_at = keys->hybrid_until;
        path_set_down(self, PATH_DOWN,
                      phrase_of("%s: its post-quantum key is refused, and a classical one is not "
                                "taken in its place before that key's time is up, or a reload",
                                self->way.server.role));
        return;
    } else {
        keys->current.key = *key;
        keys->has_key = true;
        keys->is_refused = keys->is_wanted = false;
        keys->consult_at = CLOCK_NEVER;
        path_begin_epoch(self);
        if (self->state == PATH_STARTING) {
            path_set_up(self);
        } else if (self->state != PATH_UP) {
            self->probe_at = 0;
        }
    }
    if (!keys->is_refused) {
        keys->hybrid_until =
            is_hybrid ? clock_least(self->server->timing.renew_at, now + HOURS(24)) : 0;
    }
    keys->lenient_until = 0;
}

/* Where `key` stands among those from DNS. SIZE_MAX if it does not. */
static size_t signed_position(const path_keys *keys, const public_key *key)
{
    for (size_t i = 0; i < keys->from_dns->count; i++) {
        if (public_key_same(&keys->from_dns->keys[i], key)) {
            return i;
        }
    }
    return SIZE_MAX;
}

static bool is_vouched_for(const stub_path *self, const public_key *key)
{
    return self->keys.from_dns
               ? signed_position(&self->keys, key) != SIZE_MAX
               : self->server->has_key && public_key_same(&self->server->key.key, key);
}

/* The key to use when there is no mirror. DNS may list the next key after the current one. */
static const public_key *servers_choice(const stub_path *self)
{
    const path_keys *keys = &self->keys;

    if (!keys->from_dns) {
        return &self->server->key.key;
    }
    size_t position = keys->has_key ? signed_position(keys, &keys->current.key) : SIZE_MAX;

    position += position < keys->from_dns->count - 1 && keys->is_refused;
    return &keys->from_dns->keys[position == SIZE_MAX ? 0 : position];
}

static phrase describe_mismatch(const stub_path *self)
{
    return phrase_of("key mismatch: the %s's mirror has key %s, and %s %s has %s",
                     self->way.mirror.role, public_key_label(&self->keys.mirrors.key).text,
                     self->keys.from_dns ? "the DNS of the" : "the", self->way.server.role,
                     public_key_label(servers_choice(self)).text);
}

/* The mirror is behind the server. It is asked again when it should have caught up. */
static void on_confirmed(void *context, const key_result *result)
{
    stub_path *self = context;
    uint64_t now = clock_now();

    if (result->found) {
        self->keys.check_at = timing_renewal(self->keys.mirrors.max_age, now);
        self->keys.failing_since = 0;
        adopt(self, &result->found->key, now);
    } else if (result->reply) {
        drop_key(self, describe_mismatch(self));
    } else {
        retry_later(self, path_describe_fault(result->problem));
    }
    end_step(self, KEYS_IDLE);
}

/* Without a tunnel, the server cannot be asked which of the two is right. */
static void bear_with_records(stub_path *self, uint64_t now)
{
    path_keys *keys = &self->keys;

    keys->lenient_until = keys->lenient_until ? keys->lenient_until : now + LENIENCE;
    if (keys->has_key && now < keys->lenient_until &&
        (is_current(keys, &keys->mirrors.key) || is_vouched_for(self, &keys->current.key))) {
        retry_later(self, describe_mismatch(self));
    } else {
        drop_key(self, describe_mismatch(self));
    }
}

static void compare(stub_path *self, uint64_t now)
{
    path_keys *keys = &self->keys;
    bool may_confirm = keys->may_confirm && trust_may_fetch(self->ground->uplink->net, &self->way);

    keys->phase = KEYS_IDLE;
    keys->may_confirm = false;
    if (!keys->from_dns && !self->server->has_key) {
        retry_later(self, self->server->trouble);
    } else if (!keys->has_mirror || is_vouched_for(self, &keys->mirrors.key)) {
        keys->check_at = CLOCK_NEVER;
        keys->failing_since = 0;
        adopt(self, keys->has_mirror ? &keys->mirrors.key : servers_choice(self), now);
    } else if (may_confirm) {
        trust_confirm_key(begin_step(self), &self->way, &keys->mirrors, on_confirmed, self);
    } else if (keys->from_dns) {
        bear_with_records(self, now);
    } else {
        keys->is_wanted = !is_current(keys, &keys->mirrors.key);
        retry_later(self, describe_mismatch(self));
    }
}

/* Every path to the server then compares afresh. */
static void on_fetched(void *context, const key_result *result)
{
    stub_path *self = context;
    key_server *server = self->server;
    uint64_t now = clock_now();

    server->is_fetching = false;
    if (result->found) {
        server->key = *result->found;
        server->has_key = true;
        timing_note_fetch(&server->timing, timing_renewal(server->key.max_age, now), now);
        FOR_EACH_PATH (each, self->ground) {
            if (each->server == server) {
                each->keys.may_confirm = true;
                each->keys.check_at = 0;
            }
        }
    } else {
        server->trouble = path_describe_fault(result->problem);
        if (server->has_key && !server->timing.failing_since) {
            log_line(LOG_LEVEL_WARNING, "the key of %s cannot be renewed for now: %s",
                     site_authority(&self->way.server.authority).text, server->trouble.text);
        }
        timing_note_failure(&server->timing, now);
    }
    end_step(self, KEYS_COMPARING);
}

/* False if the forwarder should have shown a key and has not. */
static bool take_mirrors_reply(stub_path *self, const key_result *result)
{
    if (result->found) {
        self->keys.mirrors = *result->found;
    } else if (!result->no_mirror || mirror_is(self, "require")) {
        return false;
    }
    self->keys.has_mirror = result->found != NULL;
    return true;
}

/* The forwarder comes first: if it is down, the server need not learn this client's address. */
static void on_mirror_for_renewal(void *context, const key_result *result)
{
    stub_path *self = context;
    bool has_answered = take_mirrors_reply(self, result);

    if (!has_answered) {
        (result->no_mirror ? drop_key : retry_later)(self, path_describe_fault(result->problem));
    }
    end_step(self, has_answered ? KEYS_COMPARING : KEYS_IDLE);
}

static void on_mirror_after_refusal(void *context, const key_result *result)
{
    stub_path *self = context;
    path_keys *keys = &self->keys;

    if (take_mirrors_reply(self, result) && keys->is_refused) {
        const public_key *offered = keys->has_mirror ? &keys->mirrors.key : servers_choice(self);

        if (is_current(keys, offered)) {
            keys->is_wanted = !keys->has_mirror;
        } else if (is_vouched_for(self, offered)) {
            adopt(self, offered, clock_now());
        } else {
            keys->is_wanted = true;
        }
    }
    end_step(self, KEYS_IDLE);
}

static void ask_mirror(stub_path *self, key_callback *done)
{
    network *net = begin_step(self);

    if (mirror_is(self, "off")) {
        done(self, &(key_result){.no_mirror = true});
    } else {
        trust_fetch_mirror(net, &self->way, done, self);
    }
}

/* For keys from DNS, pairing.c does the fetching. */
static uint64_t fetch_time(const stub_path *self)
{
    return self->keys.from_dns || self->server->is_fetching
               ? CLOCK_NEVER
               : timing_next_fetch(&self->server->timing);
}

uint64_t keys_tend(stub_path *self, uint64_t now)
{
    path_keys *keys = &self->keys;
    uint64_t renewal_at =
        keys->failing_since ? keys->check_at : clock_least(keys->check_at, fetch_time(self));

    if (keys->phase == KEYS_COMPARING && now >= fetch_time(self)) {
        self->server->is_fetching = true;
        trust_fetch_key(begin_step(self), &self->way, on_fetched, self);
    } else if (keys->phase == KEYS_COMPARING && !self->server->is_fetching) {
        compare(self, now);
        ground_note_change(self->ground);
    } else if (keys->phase == KEYS_IDLE && now >= renewal_at) {
        ask_mirror(self, on_mirror_for_renewal);
    } else if (keys->phase == KEYS_IDLE && now >= keys->consult_at) {
        keys->consult_at = CLOCK_NEVER;
        keys->consulted_at = now;
        ask_mirror(self, on_mirror_after_refusal);
    }
    return keys->phase == KEYS_IDLE ? clock_least(renewal_at, keys->consult_at) : CLOCK_NEVER;
}

void keys_take_from_dns(stub_path *self, const dns_keys *found, uint64_t now)
{
    path_keys *keys = &self->keys;

    *keys->from_dns = *found;
    timing_note_fetch(&self->server->timing, CLOCK_NEVER, now);
    if (!keys->has_key || keys->is_refused || signed_position(keys, &keys->current.key) != 0) {
        keys->may_confirm = true;
        keys->check_at = 0;
    }
}
