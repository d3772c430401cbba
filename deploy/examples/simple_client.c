/* Sends the DNS message on standard input through a proxy, and writes the answer.
 *
 *     cc simple_client.c $(pkg-config --cflags --libs libodoh) -lcurl
 *     ./a.out KEYS_URL 'https://PROXY/proxy?targethost=HOST&targetpath=/dns-query' [CA_FILE]
 */
#include <odoh.h>

#include <curl/curl.h>
#include <err.h>

static void check(odoh_status status)
{
    if (status != ODOH_OK) {
        errx(1, "%s", odoh_status_text(status));
    }
}

/* A GET, or with a body a POST. What it gives lasts until the next call. */
static odoh_data fetch(const char *url, odoh_data body, const char *ca_file)
{
    static uint8_t reply[70000];
    FILE *sink = fmemopen(reply, sizeof reply, "w");
    struct curl_slist *type = curl_slist_append(NULL, "Content-Type: " ODOH_TYPE_DNS);
    CURL *curl = curl_easy_init();

    curl_easy_setopt(curl, CURLOPT_URL, url);
    curl_easy_setopt(curl, CURLOPT_WRITEDATA, sink);
    curl_easy_setopt(curl, CURLOPT_FAILONERROR, 1L);
    if (ca_file) {
        curl_easy_setopt(curl, CURLOPT_CAINFO, ca_file);
    }
    if (body.data) {
        curl_easy_setopt(curl, CURLOPT_HTTPHEADER, type);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDSIZE, (long)body.length);
        curl_easy_setopt(curl, CURLOPT_POSTFIELDS, body.data);
    }
    CURLcode result = sink && type ? curl_easy_perform(curl) : CURLE_OUT_OF_MEMORY;

    if (result != CURLE_OK) {
        errx(1, "%s: %s", url, curl_easy_strerror(result));
    }
    odoh_data received = {reply, (size_t)ftell(sink)};

    fclose(sink);
    curl_easy_cleanup(curl);
    curl_slist_free_all(type);
    return received;
}

int main(int argc, char **argv)
{
    uint8_t query[512];
    odoh_client *client;
    odoh_transaction *transaction;
    odoh_data sealed, answer;

    if (argc < 3) {
        errx(2, "give the URL of the target's keys, and the proxy's URL");
    }
    size_t length = fread(query, 1, sizeof query, stdin);
    odoh_data keys = fetch(argv[1], (odoh_data){0}, argv[3]);

    check(odoh_client_new(&client, ODOH_DNS, keys.data, keys.length, 0));
    check(odoh_seal_query(&transaction, client, query, length, &sealed));
    sealed = fetch(argv[2], sealed, argv[3]);
    check(odoh_open_answer(transaction, sealed.data, sealed.length, &answer));
    fwrite(answer.data, 1, answer.length, stdout);
    odoh_transaction_free(transaction);
    odoh_client_free(client);
    return 0;
}
