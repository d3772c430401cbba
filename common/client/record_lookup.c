#include "client/record_lookup.h"

#include "base/text_file.h"
#include "client/resolv_conf.h"
#include "client/site.h"
#include "codec/dns.h"

enum {
    CLASS_IN = 1
};

/* libunbound answers for these itself, but a resolver may well serve them. */
static const char *const special_zones[] = {"test.", "home.arpa.", DDR_NAME};

/* Each has a context of its own, so that asking again is not answered from a cache, and a program
 * that runs for long keeps neither a thread nor a cache between lookups. */
typedef struct {
    struct ub_ctx *unbound;
    uv_poll_t ready;
    uv_timer_t deadline;
    int open_handles;
    network *net;
    network_question question;
    int error;
    struct ub_result *answer;
    records_callback *done;
    void *context;
} lookup;

bool lookup_resolver(url_authority *resolver, const network *net, failure *why)
{
    wire_writer text;
    bool found = false;

    if (net->settings.keys.bootstrap.count > 0) {
        *resolver = net->settings.keys.bootstrap.items[0];
        return true;
    }
    if (!net->settings.only_bootstrap && text_file_read(&text, "/etc/resolv.conf", why)) {
        wire_reader lines = wire_reader_of(wire_written(&text));

        found = resolv_conf_next(&lines, resolver);
        memory_writer_free(&text);
    }
    return found || fail(why, "/etc/resolv.conf names no usable resolver: give %s",
                         network_name(net, "--resolver", "stub.bootstrap"));
}

static int add_resolver(struct ub_ctx *unbound, const url_authority *resolver)
{
    return ub_ctx_set_fwd(unbound, phrase_of("%s@%u", resolver->host, resolver->port).text);
}

static int set_resolvers(struct ub_ctx *unbound, const network *net, const char *name)
{
    const config_hosts *given = &net->settings.keys.bootstrap;
    url_authority first;
    failure unused;
    int error = 0;

    /* What DDR says is about one resolver, so it must be known which one answered. */
    if (strcmp(name, "_dns." DDR_NAME ".") == 0 && lookup_resolver(&first, net, &unused)) {
        return add_resolver(unbound, &first);
    }
    for (size_t i = 0; i < given->count && !error; i++) {
        error = add_resolver(unbound, &given->items[i]);
    }
    return given->count > 0 ? error : ub_ctx_resolvconf(unbound, NULL);
}

static int configure(struct ub_ctx *unbound, const network *net, const char *name)
{
    int error = set_resolvers(unbound, net, name);

    /* Each step is tried only while there is no error. The last ones fix the configuration. */
    error = error ? error : ub_ctx_debugout(unbound, NULL);
    error = error ? error : ub_ctx_async(unbound, true);
    error = error ? error : ub_ctx_set_option(unbound, "trust-anchor-signaling:", "no");
    error = error ? error : ub_ctx_set_option(unbound, "domain-insecure:", DDR_NAME);
    for (size_t i = 0; i < json_array_size(net->trust_anchors) && !error; i++) {
        error = ub_ctx_add_ta(unbound, json_string_value(json_array_get(net->trust_anchors, i)));
    }
    for (size_t i = 0; i < ODOH_COUNT(special_zones) && !error; i++) {
        error = ub_ctx_zone_remove(unbound, special_zones[i]);
    }
    return error || net->settings.keys.bootstrap.count == 0
               ? error
               : ub_ctx_zone_remove(unbound, "localhost.");
}

static bool is_answered(const lookup *self, failure *why)
{
    const struct ub_result *answer = self->answer;

    if (self->error) {
        return fail(why, "cannot look up %s: %s", self->question.name.text,
                    self->error == UB_INITFAIL ? "a trust anchor is malformed"
                                               : ub_strerror(self->error));
    }
    if (!answer) {
        return fail(why, "no answer for %s from the resolver in %g s", self->question.name.text,
                    self->net->settings.timeout_ms / 1000.0);
    }
    return answer->rcode == DNS_NOERROR || answer->nxdomain || answer->bogus ||
           fail(why, "the resolver fails or refuses to look up %s", self->question.name.text);
}

static void on_closed(uv_handle_t *handle)
{
    lookup *self = handle->data;
    failure why;

    if (--self->open_handles > 0) {
        return;
    }
    if (self->unbound) {
        ub_ctx_delete(self->unbound);
    }
    list_remove(&self->net->record_lookups, &self->question.link);
    self->done(self->context, is_answered(self, &why) ? self->answer : NULL, &why);
    ub_resolve_free(self->answer);
    free(self);
}

static void finish(lookup *self)
{
    uv_close((uv_handle_t *)&self->deadline, on_closed);
    if (self->ready.data) {
        uv_close((uv_handle_t *)&self->ready, on_closed);
    }
}

static void on_deadline(uv_timer_t *timer)
{
    finish(timer->data);
}

static void on_result(void *context, int error, struct ub_result *answer)
{
    lookup *self = context;

    self->error = error;
    self->answer = answer;
}

static void on_ready(uv_poll_t *poll, int status, int events)
{
    lookup *self = poll->data;
    int error = status < 0 || !events ? UB_PIPE : ub_process(self->unbound);

    self->error = error ? error : self->error;
    if (self->error || self->answer) {
        finish(self);
    }
}

static int begin(lookup *self, network *net, int type)
{
    int error = self->unbound ? configure(self->unbound, net, self->question.name.text) : UB_SOCKET;

    if (error || uv_poll_init(net->loop, &self->ready, ub_fd(self->unbound)) != 0) {
        return error ? error : UB_PIPE;
    }
    self->ready.data = self;
    self->open_handles++;
    uv_poll_start(&self->ready, UV_READABLE, on_ready);
    return ub_resolve_async(self->unbound, self->question.name.text, type, CLASS_IN, self,
                            on_result, NULL);
}

void lookup_records(network *net, const char *name, int type, records_callback *done, void *context)
{
    if (net->settings.only_bootstrap && net->settings.keys.bootstrap.count == 0) {
        done(context, NULL, &(failure){"there is no resolver to ask: set stub.bootstrap"});
        return;
    }
    lookup *self = memory_new(1, sizeof *self);

    *self = (lookup){.unbound = ub_ctx_create(),
                     .open_handles = 1,
                     .net = net,
                     .question.name = phrase_of("%s", name),
                     .done = done,
                     .context = context};
    uv_timer_init(net->loop, &self->deadline);
    self->deadline.data = self;
    uv_timer_start(&self->deadline, on_deadline, net->settings.timeout_ms, 0);
    list_add_last(&net->record_lookups, &self->question.link);
    self->error = begin(self, net, type);
    if (self->error) {
        finish(self);
    }
}
