/* An Oblivious HTTP gateway as a CGI program. It answers each request with the path asked for.
 *
 *     cc simple_server.c $(pkg-config --cflags --libs libodoh)
 *     export GATEWAY_SECRET=$(openssl rand -hex 32)
 */
#include <odoh.h>

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(void)
{
    static uint8_t body[65536];
    const char *secret = getenv("GATEWAY_SECRET"), *declared = getenv("CONTENT_LENGTH");
    size_t length = declared ? strtoul(declared, NULL, 10) : 0;
    odoh_server *server;
    odoh_transaction *transaction = NULL;
    odoh_http request, response = {.status = 200};

    if (!secret || odoh_server_new(&server, ODOH_HTTP, secret, strlen(secret), 0) != ODOH_OK) {
        return 1;
    }
    odoh_data reply = odoh_server_keys(server);
    odoh_status status = ODOH_OK;

    if (length > 0) {
        length = fread(body, 1, length < sizeof body ? length : sizeof body, stdin);
        status = odoh_open_request(&transaction, server, body, length, &request);
    }
    if (transaction) {
        response.content = (odoh_data){(const uint8_t *)request.path, strlen(request.path)};
        status = odoh_seal_response(transaction, &response, &reply);
    }
    if (status == ODOH_OK) {
        printf("Status: 200 OK\r\nContent-Type: %s\r\n\r\n",
               transaction ? ODOH_TYPE_RESPONSE : "application/ohttp-keys");
        fwrite(reply.data, 1, reply.length, stdout);
    } else {
        printf("Status: 400 Bad Request\r\n\r\n%s\n", odoh_status_text(status));
    }
    odoh_transaction_free(transaction);
    odoh_server_free(server);
    return 0;
}
