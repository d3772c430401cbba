#include "https/name_lookup.h"

#include "base/memory.h"

#include <netdb.h>
#include <pthread.h>
#include <resolv.h>
#include <stdatomic.h>
#include <stdio.h>

enum {
    STACK_SIZE = 512 << 10
};

struct name_lookup {
    uv_async_t bell;
    name_lookup_callback *done;
    void *context;
    url_authority authority;
    bool may_search;
    atomic_int references; /* the loop's and the answerer's */

    pthread_mutex_t lock;
    bool abandoned;
    name_answer answer;
};

static void release(name_lookup *lookup)
{
    if (--lookup->references == 0) {
        pthread_mutex_destroy(&lookup->lock);
        free(lookup);
    }
}

void name_lookup_answer(name_lookup *lookup, const name_answer *answer)
{
    pthread_mutex_lock(&lookup->lock);
    lookup->answer = *answer;
    if (!lookup->abandoned) {
        uv_async_send(&lookup->bell);
    }
    pthread_mutex_unlock(&lookup->lock);
    release(lookup);
}

/* The search list would let a client ask which short names exist on the operator's network. glibc
 * gives each thread a _res of its own. musl ignores _res, so there the name gets a final dot, which
 * also passes over /etc/hosts. A name with no room for the dot has none for a suffix either. */
static void forbid_search(url_authority *authority)
{
#ifdef __GLIBC__
    if (res_init() == 0) {
        _res.options &= ~(unsigned long)(RES_DEFNAMES | RES_DNSRCH);
        return;
    }
#endif
    size_t length = strlen(authority->host);

    if (length + 1 < sizeof authority->host) {
        memcpy(authority->host + length, ".", 2);
    }
}

static void *run(void *argument)
{
    name_lookup *lookup = argument;
    name_answer answer = {0};
    int error;

    if (!lookup->may_search) {
        forbid_search(&lookup->authority);
    }
    answer.count =
        socket_address_find(answer.addresses, NAME_MAX_ADDRESSES, &lookup->authority, &error);
    answer.temporary = error == EAI_AGAIN || error == EAI_SYSTEM || error == EAI_MEMORY;
    snprintf(answer.problem, sizeof answer.problem, "%s", gai_strerror(error));
    name_lookup_answer(lookup, &answer);
    return NULL;
}

static bool start_thread(name_lookup *lookup)
{
    pthread_attr_t attributes;
    pthread_t thread;

    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int error = pthread_create(&thread, &attributes, run, lookup);

    pthread_attr_destroy(&attributes);
    return error == 0;
}

static void on_closed(uv_handle_t *bell)
{
    release(bell->data);
}

void name_lookup_abandon(name_lookup *lookup)
{
    pthread_mutex_lock(&lookup->lock);
    lookup->abandoned = true;
    pthread_mutex_unlock(&lookup->lock);
    uv_close((uv_handle_t *)&lookup->bell, on_closed);
}

static void on_bell(uv_async_t *bell)
{
    name_lookup *lookup = bell->data;

    name_lookup_abandon(lookup);
    lookup->done(lookup->context, &lookup->answer);
}

name_lookup *name_lookup_start(uv_loop_t *loop, const name_source *source,
                               const url_authority *authority, bool may_search,
                               name_lookup_callback *done, void *context)
{
    name_lookup *lookup = memory_new(1, sizeof *lookup);

    *lookup = (name_lookup){.done = done,
                            .context = context,
                            .authority = *authority,
                            .may_search = may_search,
                            .references = 2};
    if (uv_async_init(loop, &lookup->bell, on_bell) != 0) {
        free(lookup);
        return NULL;
    }
    lookup->bell.data = lookup;
    pthread_mutex_init(&lookup->lock, NULL);
    if (source->start) {
        source->start(source->context, lookup->authority.host, lookup);
    } else if (!start_thread(lookup)) {
        lookup->references--;
        name_lookup_abandon(lookup);
        return NULL;
    }
    return lookup;
}
