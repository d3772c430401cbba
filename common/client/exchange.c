#include "client/exchange.h"

#include "base/memory.h"
#include "client/blame.h"
#include "client/site_request.h"
#include "codec/dns.h"
#include "codec/text.h"

#include <time.h>

typedef struct {
    network *net;
    const route *way;
    const public_key *key;
    exchange_callback *done;
    void *context;
    uint64_t deadline;
    site_request request;
    site *known_server; /* for a query with no forwarder */
    char *host;         /* for the draft that sends the target's */
    wire_writer query;  /* for Oblivious HTTP, which may seal it twice */
    odoh_transaction *transaction;
    bool date_corrected;
} attempt;

static void finish(attempt *self, exchange_result result)
{
    result.sealed_length = self->request.body.length;
    self->done(self->context, &result);
    odoh_transaction_free(self->transaction);
    memory_writer_free(&self->query);
    free(self->known_server);
    free(self->host);
    free(self);
}

static void post(attempt *self, odoh_status sealing, odoh_data sealed)
{
    uint64_t now = uv_now(self->net->loop);
    fault problem;

    if (sealing == ODOH_OK) {
        self->request.body = odoh_bytes_of(sealed.data, sealed.length);
        self->request.timeout_ms = now < self->deadline ? (uint32_t)(self->deadline - now) : 1;
        site_request_send(self->net, &self->request);
        return;
    }
    fault_begin(&problem, self->way->server.role, CAUSE_BAD_KEY);
    failure_set(&problem.why, "nothing can be sealed to its key: %s", odoh_status_text(sealing));
    finish(self, (exchange_result){.problem = &problem});
}

static void send_odoh(attempt *self, odoh_bytes query)
{
    odoh_data sealed;
    odoh_status sealing =
        odoh_seal_query(&self->transaction, &self->key->client, query.data, query.length, &sealed);

    self->request.accept = self->request.content_type = self->way->dialect->media_type;
    self->request.repeatable = true;
    post(self, sealing, sealed);
}

static void send_ohttp(attempt *self, const char *date)
{
    phrase authority = site_authority(&self->way->target.authority);
    odoh_field fields[] = {
        {"accept", DNS_MEDIA_TYPE}, {"content-type", DNS_MEDIA_TYPE}, {"date", date}};
    odoh_http inner = {.method = "POST",
                       .authority = authority.text,
                       .path = self->way->target.path,
                       .fields = fields,
                       .field_count = ODOH_COUNT(fields),
                       .content = {self->query.data, self->query.length}};
    odoh_transaction *earlier = self->transaction; /* it may hold `date` */
    odoh_data sealed;
    odoh_status sealing =
        odoh_seal_request(&self->transaction, &self->key->client, &inner, &sealed);

    odoh_transaction_free(earlier);
    self->request.accept = OHTTP_RESPONSE_TYPE;
    self->request.content_type = OHTTP_REQUEST_TYPE;
    post(self, sealing, sealed);
}

static bool is_opened(const route *way, odoh_status status, fault *problem)
{
    return status == ODOH_OK ||
           blame(problem, way->server.role, CAUSE_OTHER, "its response does not open (%s)%s",
                 odoh_status_text(status),
                 way->forwarder.role ? ", unless it was changed on the way" : "");
}

static void take_odoh(attempt *self, const https_response *reply)
{
    odoh_data answer;
    odoh_status status =
        odoh_open_answer(self->transaction, reply->body.data, reply->body.length, &answer);
    fault problem;

    finish(self,
           (exchange_result){.problem = is_opened(self->way, status, &problem) ? NULL : &problem,
                             .reply = reply,
                             .dns = odoh_bytes_of(answer.data, answer.length),
                             .envelope_padding = self->transaction->padding});
}

static bool is_answer(const route *way, const odoh_http *inner, bool objects_to_date,
                      fault *problem)
{
    odoh_bytes type = odoh_text(odoh_http_field(inner, "content-type"));

    if (objects_to_date) {
        return blame(problem, "gateway", CAUSE_CLOCK, "it does not accept the request's date");
    }
    return (inner->status / 100 == 2 && text_is_media_type(type, DNS_MEDIA_TYPE)) ||
           blame(problem, "gateway", CAUSE_INNER_REQUEST,
                 "it does not answer DNS at %s: the inner response is HTTP %d, of type '%s'",
                 site_url(&way->target).text, inner->status, phrase_of_bytes(type).text);
}

static void take_ohttp(attempt *self, const https_response *reply)
{
    odoh_http inner;
    fault problem;
    bool opened = is_opened(
        self->way,
        odoh_open_response(self->transaction, reply->body.data, reply->body.length, &inner),
        &problem);
    odoh_bytes content = odoh_bytes_of(inner.content.data, inner.content.length);
    bool objects_to_date = opened && inner.status / 100 == 4 && blame_is_problem(content, "date");

    /* RFC 9458, section 6.5.2. The gateway's date serves this one request: kept for others, it
     * would let the gateway mark the client. */
    if (objects_to_date && !self->date_corrected && odoh_http_field(&inner, "date")) {
        self->date_corrected = true;
        send_ohttp(self, odoh_http_field(&inner, "date"));
    } else if (opened && is_answer(self->way, &inner, objects_to_date, &problem)) {
        finish(self, (exchange_result){.reply = reply, .dns = content});
    } else {
        finish(self, (exchange_result){.problem = &problem, .reply = reply});
    }
}

static bool is_sealed(const attempt *self, const https_response *reply, fault *problem)
{
    const site_request *request = &self->request;

    if (!reply_is_success(reply)) {
        return blame_refusal(problem, self->way, reply);
    }
    return reply_has_type(reply, request->accept) ||
           blame(problem, request->place->role,
                 reply_has_type(reply, "text/html") ? CAUSE_NO_PATH : CAUSE_OTHER,
                 "it answers with the type '%s', not %s", reply_field(reply, "content-type").text,
                 request->accept);
}

static void on_reply(void *context, const https_response *reply, fault *problem)
{
    attempt *self = context;
    fault own;

    if (!reply) {
        problem->unreachable &= !self->way->forwarder.role;
        finish(self, (exchange_result){.problem = problem});
    } else if (!is_sealed(self, reply, &own)) {
        finish(self, (exchange_result){.problem = &own, .reply = reply});
    } else {
        (self->way->dialect ? take_odoh : take_ohttp)(self, reply);
    }
}

void exchange_start(network *net, const route *way, const public_key *key, odoh_bytes query,
                    uint32_t timeout_ms, exchange_callback *done, void *context)
{
    attempt *self = memory_new(1, sizeof *self);

    self->net = net;
    self->way = way;
    self->key = key;
    self->done = done;
    self->context = context;
    self->deadline = uv_now(net->loop) + timeout_ms;
    if (!way->forwarder.role) {
        self->known_server = memory_new(1, sizeof(site));
        *self->known_server = site_known_as(&way->server, &way->identity);
    }
    if (way->dialect == &odoh_obfuscated) {
        self->host = memory_text(odoh_text(site_authority(&way->target.authority).text));
    }
    self->request =
        (site_request){.place = self->known_server ? self->known_server : &way->forwarder,
                       .host = self->host,
                       .pooled = net->settings.keeps_connections,
                       .done = on_reply,
                       .context = self};
    if (way->dialect) {
        send_odoh(self, query);
        return;
    }
    memory_writer_append(&self->query, query);
    send_ohttp(self, exchange_date().text);
}

/* No program here sets a locale, so the names are English. */
phrase exchange_date(void)
{
    time_t now = time(NULL);
    struct tm parts;
    phrase date;

    strftime(date.text, sizeof date.text, "%a, %d %b %Y %H:%M:%S GMT", gmtime_r(&now, &parts));
    return date;
}
