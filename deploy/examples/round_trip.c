/* One Oblivious DoH exchange, playing both the client and the target. It is C and C++ alike.
 *
 *     cc round_trip.c $(pkg-config --cflags --libs libodoh) && ./a.out
 */
#include <odoh.h>

#include <err.h>
#include <stdio.h>

static void check(odoh_status status)
{
    if (status != ODOH_OK) {
        errx(1, "%s", odoh_status_text(status));
    }
}

int main(void)
{
    /* Text stands in for the two DNS messages. */
    const char query[] = "example.com A?", answer[] = "example.com A 192.0.2.1";
    odoh_server *server;
    odoh_client *client;
    odoh_transaction *asking, *answering;
    odoh_data sealed, opened;

    check(odoh_server_new(&server, ODOH_DNS, NULL, 0, 0));
    odoh_data keys = odoh_server_keys(server);

    check(odoh_client_new(&client, ODOH_DNS, keys.data, keys.length, 0));
    check(odoh_seal_query(&asking, client, query, sizeof query, &sealed));
    check(odoh_open_query(&answering, server, sealed.data, sealed.length, &opened));
    printf("The target read: %.*s\n", (int)opened.length, (const char *)opened.data);
    check(odoh_seal_answer(answering, answer, sizeof answer, &sealed));
    check(odoh_open_answer(asking, sealed.data, sealed.length, &opened));
    printf("The client read: %.*s\n", (int)opened.length, (const char *)opened.data);

    odoh_transaction_free(asking);
    odoh_transaction_free(answering);
    odoh_client_free(client);
    odoh_server_free(server);
    return 0;
}
