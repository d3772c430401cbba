#include "https/trust_store.h"

#include "base/text_file.h"
#include "codec/text.h"

#include <dirent.h>

enum {
    LARGE_BUNDLE = 32 << 10
};

static bool contains(const wire_writer *text, const char *marker)
{
    return text->length > 0 && memmem(text->data, text->length, marker, strlen(marker));
}

static bool read_certificates(wire_writer *text, const char *path, failure *why)
{
    return text_file_read(text, path, why) &&
           ((contains(text, "-----BEGIN CERTIFICATE-----") &&
             contains(text, "-----END CERTIFICATE-----")) ||
            fail(why,
                 "%s holds no PEM certificate; convert a DER one with `openssl x509 -inform der`",
                 path));
}

static bool read_key(wire_writer *text, const char *path, failure *why)
{
    return text_file_read(text, path, why) &&
           (contains(text, "PRIVATE KEY-----") ||
            fail(why, "%s holds no PEM private key; name the key's file as key_file", path)) &&
           (!contains(text, "ENCRYPTED") ||
            fail(why, "%s: the key has a passphrase; remove it with `openssl pkey`", path));
}

/* The file's text is a secret, so no message quotes it. */
static bool read_header(char **header, const char *path, failure *why)
{
    wire_writer text;

    if (!text_file_read(&text, path, why)) {
        return false;
    }
    odoh_bytes line = text_trim(wire_written(&text));
    wire_reader reader = wire_reader_of(line);
    odoh_bytes name = wire_read_until(&reader, ":");
    bool valid = text_is_token(name) && wire_accept(&reader, ":") && wire_remaining(&reader) > 0 &&
                 text_is_field_value(wire_read_rest(&reader));
    bool reserved = text_list_has(
        odoh_text("host,accept,content-type,content-length,cache-control,transfer-encoding"), name);

    *header = memory_text(line);
    memory_writer_free(&text);
    return (valid ||
            fail(why, "%s must hold one line, like \"Authorization: Bearer ...\"", path)) &&
           (!reserved || fail(why, "%s names a header that the proxy sets itself", path));
}

/* OpenSSL reads one root from a folder of hashed names, but would parse all of a bundle for each
 * new target, at some tens of milliseconds. */
static bool has_root_folder(void)
{
    const char *path = curl_version_info(CURLVERSION_NOW)->capath;
    DIR *folder = path ? opendir(path) : NULL;
    bool hashed = false;

    if (!folder) {
        return false;
    }
    for (const struct dirent *entry; !hashed && (entry = readdir(folder));) {
        hashed = strlen(entry->d_name) == 10 && strcmp(entry->d_name + 8, ".0") == 0;
    }
    closedir(folder);
    return hashed;
}

bool trust_open(trust_store *store, const config_forwarding *settings, failure *why)
{
    static bool initialised; /* stores are opened on the main thread alone */

    *store = (trust_store){
        .settings = settings,
        .has_root_folder = !settings->ca_file && has_root_folder(),
        .credentials = memory_new(settings->credentials.count, sizeof *store->credentials),
    };
    if (!initialised && curl_global_init(CURL_GLOBAL_DEFAULT) != CURLE_OK) {
        return fail(why, "libcurl cannot start");
    }
    initialised = true;
    if (settings->ca_file && !read_certificates(&store->roots, settings->ca_file, why)) {
        return fail(why, "ca_file: %s", why->text);
    }
    for (size_t i = 0; i < settings->credentials.count; i++) {
        const config_credential *files = &settings->credentials.items[i];
        trust_credential *credential = &store->credentials[i];
        const char *key_file = files->key_file ? files->key_file : files->cert_file;

        if ((files->cert_file &&
             !(read_certificates(&credential->certificate, files->cert_file, why) &&
               read_key(&credential->key, key_file, why))) ||
            (files->header_file && !read_header(&credential->header, files->header_file, why))) {
            return fail(why, "proxy.credentials for %s: %s", files->target.host, why->text);
        }
    }
    return true;
}

void trust_free(trust_store *store)
{
    for (size_t i = 0; i < store->settings->credentials.count; i++) {
        memory_writer_free(&store->credentials[i].certificate);
        memory_writer_free(&store->credentials[i].key);
        memory_free_secret(store->credentials[i].header);
    }
    free(store->credentials);
    memory_writer_free(&store->roots);
}

const trust_credential *trust_find(const trust_store *store, const url_authority *authority)
{
    for (size_t i = 0; i < store->settings->credentials.count; i++) {
        if (url_same_authority(&store->settings->credentials.items[i].target, authority)) {
            return &store->credentials[i];
        }
    }
    return NULL;
}

static void set_blob(CURL *easy, CURLoption option, const wire_writer *text)
{
    struct curl_blob blob = {text->data, text->length, CURL_BLOB_NOCOPY};

    curl_easy_setopt(easy, option, &blob);
}

void trust_apply(const trust_store *store, const trust_credential *credential, CURL *easy)
{
    if (store->roots.length > LARGE_BUNDLE) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, store->settings->ca_file); /* libcurl caches it */
    } else if (store->roots.length > 0) {
        set_blob(easy, CURLOPT_CAINFO_BLOB, &store->roots);
        curl_easy_setopt(easy, CURLOPT_CAINFO, NULL);
    } else if (store->has_root_folder) {
        curl_easy_setopt(easy, CURLOPT_CAINFO, NULL);
    }
    if (!store->has_root_folder) {
        curl_easy_setopt(easy, CURLOPT_CAPATH, NULL);
    }
    if (credential && credential->certificate.length > 0) {
        set_blob(easy, CURLOPT_SSLCERT_BLOB, &credential->certificate);
        set_blob(easy, CURLOPT_SSLKEY_BLOB, &credential->key);
    }
}
