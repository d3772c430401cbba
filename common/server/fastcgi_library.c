#include "server/fastcgi_library.h"

#include "server/fastcgi_gather.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

enum {
    FILE_SIZE = FASTCGI_MAX_PARAMS + 4096 /* with room for the records' headers */
};

/* The file is mapped, so filling it and wiping it take no system call. */
static bool open_file(fastcgi_reader *reader)
{
    int descriptor = memfd_create("fastcgi", MFD_CLOEXEC);
    void *contents = descriptor >= 0 && ftruncate(descriptor, FILE_SIZE) == 0
                         ? mmap(NULL, FILE_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0)
                         : MAP_FAILED;

    if (contents == MAP_FAILED) {
        if (descriptor >= 0) {
            close(descriptor);
        }
        return false;
    }
    *reader = (fastcgi_reader){descriptor, contents};
    return true;
}

void fastcgi_reader_close(fastcgi_reader *reader)
{
    if (reader->contents) {
        munmap(reader->contents, FILE_SIZE);
        reader->contents = NULL;
        if (reader->descriptor >= 0) {
            close(reader->descriptor);
        }
    }
}

/* The head ends where the file does, so libfcgi can read nothing else. */
static wire_writer write_head(fastcgi_reader *reader, odoh_bytes params)
{
    static const FCGI_BeginRequestBody begin = {.roleB0 = FCGI_RESPONDER};
    size_t size =
        fastcgi_records_size(sizeof begin) + fastcgi_records_size(params.length) + FCGI_HEADER_LEN;
    wire_writer head = wire_writer_of(reader->contents + FILE_SIZE - size, size);

    fastcgi_write_record(&head, FCGI_BEGIN_REQUEST, 1, odoh_bytes_of(&begin, sizeof begin));
    fastcgi_write_records(&head, FCGI_PARAMS, 1, params);
    fastcgi_write_record(&head, FCGI_PARAMS, 1, ODOH_NO_BYTES);
    return head;
}

static bool accept_head(fastcgi_reader *reader, FCGX_Request *exchange, odoh_bytes params)
{
    if (params.length > FASTCGI_MAX_PARAMS || (!reader->contents && !open_file(reader))) {
        return false;
    }
    wire_writer head = write_head(reader, params);

    /* To libfcgi this is the next request on a connection that it has kept. */
    FCGX_InitRequest(exchange, -1, 0);
    exchange->ipcFd = reader->descriptor;
    exchange->keepConnection = 1;
    bool accepted = lseek(reader->descriptor, head.data - reader->contents, SEEK_SET) >= 0 &&
                    FCGX_Accept_r(exchange) == 0;

    odoh_wipe(head.data, head.length);
    if (!accepted) {
        reader->descriptor = exchange->ipcFd; /* it closes a connection that it cannot read */
        fastcgi_reader_close(reader);
        return false;
    }
    /* Their buffers would add 17 KB to each request in flight. */
    FCGX_FreeStream(&exchange->in);
    FCGX_FreeStream(&exchange->out);
    FCGX_FreeStream(&exchange->err);
    return true;
}

bool fastcgi_reader_open(fastcgi_reader *reader, failure *why)
{
    FCGX_Request trial;

    if (FCGX_Init() != 0 || !open_file(reader)) {
        return fail(why, "cannot set up libfcgi: %s", strerror(errno));
    }
    signal(SIGPIPE, SIG_IGN); /* again, since FCGX_Init installs a handler */
    if (!accept_head(reader, &trial, ODOH_NO_BYTES)) {
        return fail(why, "this system's libfcgi cannot read a request from a file in memory");
    }
    FCGX_Free(&trial, 0);
    return true;
}

/* A POST with no query string, no address, and no field but those that every proxy sends. */
static bool is_anonymous(char **variables)
{
    static const char *const harmless[] = {
        "FCGI_ROLE=",           "REQUEST_METHOD=POST", "REQUEST_URI=", "CONTENT_TYPE=",
        "CONTENT_LENGTH=",      "HTTP_HOST=",          "HTTP_ACCEPT=", "HTTP_CONTENT_TYPE=",
        "HTTP_CONTENT_LENGTH=", "HTTP_CACHE_CONTROL=",
    };

    for (char **variable = variables; *variable; variable++) {
        wire_reader text = wire_reader_of(odoh_text(*variable));
        bool is_harmless = false;

        for (size_t i = 0; i < ODOH_COUNT(harmless) && !is_harmless; i++) {
            is_harmless = wire_accept(&text, harmless[i]);
        }
        if (!is_harmless || strchr(*variable, '?')) {
            return false;
        }
    }
    return true;
}

char **fastcgi_head_read(fastcgi_head *head, fastcgi_reader *reader, odoh_bytes params)
{
    if (head->params.length > 0 && odoh_equal(wire_written(&head->params), params)) {
        return head->exchange.envp;
    }
    fastcgi_head_free(head);
    if (!accept_head(reader, &head->exchange, params)) {
        return NULL;
    }
    if (is_anonymous(head->exchange.envp)) {
        memory_writer_append(&head->params, params);
    }
    return head->exchange.envp;
}

void fastcgi_head_release(fastcgi_head *head)
{
    if (head->params.length == 0) {
        FCGX_Free(&head->exchange, 0);
    }
}

void fastcgi_head_free(fastcgi_head *head)
{
    memory_writer_free(&head->params);
    FCGX_Free(&head->exchange, 0);
}
