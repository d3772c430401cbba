#include "https/name_lookup.h"

#include "base/memory.h"

#include <pthread.h>
#include <resolv.h>
#include <stdatomic.h>

enum {
    STACK_SIZE = 512 << 10
};

struct name_lookup {
    uv_async_t bell;
    name_lookup_callback *done;
    void *context;
    url_authority authority;
    bool may_search;
    atomic_int references; /* the loop's and the thread's */

    pthread_mutex_t lock;
    bool abandoned;
    socket_address addresses[NAME_MAX_ADDRESSES];
    size_t count;
    int error;
};

static void release(name_lookup *lookup)
{
    if (--lookup->references == 0) {
        pthread_mutex_destroy(&lookup->lock);
        free(lookup);
    }
}

static void *run(void *argument)
{
    name_lookup *lookup = argument;

    /* The search list would let a client ask which short names exist on the operator's network.
     * _res is this thread's own. A final dot would do the same, but would bypass /etc/hosts. */
    if (!lookup->may_search && res_init() == 0) {
        _res.options &= ~(unsigned long)(RES_DEFNAMES | RES_DNSRCH);
    }
    lookup->count = socket_address_find(lookup->addresses, NAME_MAX_ADDRESSES, &lookup->authority,
                                        &lookup->error);
    pthread_mutex_lock(&lookup->lock);
    if (!lookup->abandoned) {
        uv_async_send(&lookup->bell);
    }
    pthread_mutex_unlock(&lookup->lock);
    release(lookup);
    return NULL;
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
    lookup->done(lookup->context, lookup->addresses, lookup->count, lookup->error);
}

name_lookup *name_lookup_start(uv_loop_t *loop, const url_authority *authority, bool may_search,
                               name_lookup_callback *done, void *context)
{
    name_lookup *lookup = memory_new(1, sizeof *lookup);
    pthread_attr_t attributes;
    pthread_t thread;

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
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int error = pthread_create(&thread, &attributes, run, lookup);

    pthread_attr_destroy(&attributes);
    if (error) {
        lookup->references--;
        name_lookup_abandon(lookup);
        return NULL;
    }
    return lookup;
}
