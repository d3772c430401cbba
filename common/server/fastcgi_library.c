/* libfcgi does all of its I/O through the portability layer in fcgios.h. This file supplies that
 * layer, in place of the one for Unix. It costs no system call, where a memfd costs about 9 us. */
#include "server/fastcgi_library.h"

#include <errno.h>
#include <fcgios.h>

enum {
    IN_MEMORY = INT32_MAX /* stands where libfcgi expects a descriptor */
};

static _Thread_local wire_reader source;
static _Thread_local wire_writer *sink;
static bool in_use;

int OS_LibInit(int stdioFds[3])
{
    (void)stdioFds;
    in_use = true;
    return 0;
}

int OS_Read(int fd, char *buf, size_t len)
{
    wire_writer output = wire_writer_of(buf, len);
    size_t available = wire_remaining(&source);

    (void)fd;
    wire_write_bytes(&output, wire_read_bytes(&source, len < available ? len : available));
    return (int)output.length;
}

int OS_Write(int fd, char *buf, size_t len)
{
    (void)fd;
    if (sink) {
        memory_writer_append(sink, odoh_bytes_of(buf, len));
    }
    return (int)len;
}

/* The listener and the connections are not libfcgi's. The rest of what it calls is here so that a
 * static libfcgi.a does not bring its own layer in as well. */

int OS_Accept(int listen_sock, int fail_on_intr, const char *webServerAddrs)
{
    (void)listen_sock, (void)fail_on_intr, (void)webServerAddrs;
    errno = EPROTO;
    return -1;
}

int OS_CreateLocalIpcFd(const char *bindPath, int backlog)
{
    (void)bindPath, (void)backlog;
    return -1;
}

int OS_IpcClose(int ipcFd, int shutdown)
{
    (void)ipcFd, (void)shutdown;
    return 0;
}

int OS_IsFcgi(int sock)
{
    (void)sock;
    return 1;
}

void OS_ShutdownPending(void)
{
}

bool fastcgi_library_init(failure *why)
{
    return (FCGX_Init() == 0 && in_use) ||
           fail(why, "this system's shared libfcgi is bound to its own I/O layer; build with "
                     "`make FCGI_LIBS=-l:libfcgi.a`");
}

bool fastcgi_read_request(FCGX_Request *exchange, odoh_bytes records, wire_writer *body)
{
    int length = (int)body->capacity;

    source = wire_reader_of(records);
    FCGX_InitRequest(exchange, -1, 0);
    exchange->ipcFd = IN_MEMORY;
    exchange->keepConnection = 1; /* or accepting would first drop the "connection" */
    if (FCGX_Accept_r(exchange) != 0 ||
        FCGX_GetStr((char *)wire_reserve(body, body->capacity), length, exchange->in) != length) {
        FCGX_Free(exchange, 0);
        return false;
    }
    FCGX_FreeStream(&exchange->in);
    return true;
}

void fastcgi_write_reply(FCGX_Request *exchange, odoh_bytes head, odoh_bytes body,
                         wire_writer *output)
{
    sink = output;
    FCGX_PutStr((const char *)head.data, (int)head.length, exchange->out);
    if (body.length > 0) {
        FCGX_PutStr((const char *)body.data, (int)body.length, exchange->out);
    }
    FCGX_FClose(exchange->err);
    FCGX_FClose(exchange->out);
    FCGX_Free(exchange, 0);
    sink = NULL;
}
