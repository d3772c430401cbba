#include "https/trust_store.h"

#include "base/text_file.h"
#include "codec/text.h"
#include "https/block_cache.h"
#include "https/dead_end.h"
#include "https/easy_option.h"

#include <dirent.h>

/* Not a folder, so it holds no roots. */
#define NO_FOLDER "/dev/null"

enum {
    LARGE_BUNDLE = 32 << 10,
    LAST_TO_UNSET_FOLDER = 0x080eff, /* 8.14; later ones may take a null CAPATH for the default */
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

static bool start_libcurl(failure *why)
{
    static bool started; /* stores are opened on the main thread alone */

    started = started || block_cache_start_libcurl() == CURLE_OK;
    return started || fail(why, "libcurl cannot start");
}

static bool fail_for_libcurl(failure *why, const char *lacking)
{
    const curl_version_info_data *built = curl_version_info(CURLVERSION_NOW);

    return fail(why, "libcurl %s on %s cannot %s; install one that is built on OpenSSL",
                built->version, built->ssl_version ? built->ssl_version : "no TLS library",
                lacking);
}

static bool can_apply(const trust_store *store, const trust_credential *credential)
{
    CURL *easy = memory_checked(curl_easy_init());
    bool applied = trust_apply(store, credential, easy);

    curl_easy_cleanup(easy);
    return applied;
}

static bool settle_roots(trust_store *store, failure *why)
{
    store->has_root_folder = store->roots.length == 0 && has_root_folder();
    return can_apply(store, NULL) ||
           fail_for_libcurl(why, "be told which roots and TLS versions to accept");
}

/* On GnuTLS, libcurl takes a certificate from memory without complaint, and never shows it. */
static bool read_credential(const trust_store *store, trust_credential *credential, failure *why)
{
    const config_credential *files = credential->files;

    if (files->header_file && !read_header(&credential->header, files->header_file, why)) {
        return false;
    }
    return !files->cert_file ||
           (read_certificates(&credential->certificate, files->cert_file, why) &&
            read_key(&credential->key, files->key_file ? files->key_file : files->cert_file, why) &&
            ((curl_global_sslset(CURLSSLBACKEND_OPENSSL, NULL, NULL) == CURLSSLSET_OK &&
              can_apply(store, credential)) ||
             fail_for_libcurl(why, "take a client certificate from memory")));
}

bool trust_open(trust_store *store, const char *ca_file, const config_credentials *credentials,
                failure *why)
{
    size_t count = credentials ? credentials->count : 0;

    *store = (trust_store){.ca_file = ca_file,
                           .credentials = memory_new(count, sizeof *store->credentials),
                           .credential_count = count};
    if (!start_libcurl(why)) {
        return false;
    }
    if (ca_file && !read_certificates(&store->roots, ca_file, why)) {
        return fail(why, "ca_file: %s", why->text);
    }
    if (!settle_roots(store, why)) {
        return false;
    }
    for (size_t i = 0; i < count; i++) {
        store->credentials[i].files = &credentials->items[i];
        if (!read_credential(store, &store->credentials[i], why)) {
            return fail(why, "proxy.credentials for %s: %s", credentials->items[i].target.host,
                        why->text);
        }
    }
    return true;
}

bool trust_open_roots(trust_store *store, odoh_bytes roots, failure *why)
{
    *store = (trust_store){0};
    memory_writer_append(&store->roots, roots);
    return start_libcurl(why) && settle_roots(store, why);
}

void trust_free(trust_store *store)
{
    for (size_t i = 0; i < store->credential_count; i++) {
        memory_writer_free(&store->credentials[i].certificate);
        memory_writer_free(&store->credentials[i].key);
        memory_free_secret(store->credentials[i].header);
    }
    free(store->credentials);
    memory_writer_free(&store->roots);
}

/* Whether a handshake with nobody fails with `feared`, rather than for want of a server. */
static bool rehearsal_gives(const trust_store *store, const trust_credential *credential,
                            CURLcode feared, char detail[CURL_ERROR_SIZE])
{
    CURL *easy = memory_checked(curl_easy_init());
    bool gives = EASY_SET(easy, CURLOPT_ERRORBUFFER, detail) &&
                 trust_apply(store, credential, easy) && dead_end_perform(easy, true) == feared;

    curl_easy_cleanup(easy);
    return gives;
}

bool trust_rehearse(const trust_store *store, failure *why)
{
    char detail[CURL_ERROR_SIZE] = "";

    if (store->ca_file && rehearsal_gives(store, NULL, CURLE_SSL_CACERT_BADFILE, detail)) {
        return fail(why, "ca_file: %s holds a certificate that cannot be read", store->ca_file);
    }
    for (size_t i = 0; i < store->credential_count; i++) {
        const config_credential *files = store->credentials[i].files;

        if (files->cert_file &&
            rehearsal_gives(store, &store->credentials[i], CURLE_SSL_CERTPROBLEM, detail)) {
            return fail(why,
                        "proxy.credentials for %s: the key in %s does not belong to the "
                        "certificate in %s, or one of them is damaged (%s)",
                        files->target.host, files->key_file ? files->key_file : files->cert_file,
                        files->cert_file, detail);
        }
    }
    return true;
}

const trust_credential *trust_find(const trust_store *store, const url_authority *authority)
{
    for (size_t i = 0; i < store->credential_count; i++) {
        if (url_same_authority(&store->credentials[i].files->target, authority)) {
            return &store->credentials[i];
        }
    }
    return NULL;
}

static bool set_blob(CURL *easy, CURLoption option, const wire_writer *text)
{
    struct curl_blob blob = {text->data, text->length, CURL_BLOB_NOCOPY};

    return EASY_SET(easy, option, &blob);
}

static bool set_path(CURL *easy, CURLoption option, const char *path)
{
    return EASY_SET(easy, option, path);
}

/* libcurl parses a bundle once, not for each connection, only if it is a file and there is no
 * folder. */
static bool apply_roots(const trust_store *store, CURL *easy)
{
    if (store->roots.length == 0) {
        return set_path(easy, store->has_root_folder ? CURLOPT_CAINFO : CURLOPT_CAPATH, NULL);
    }
    if (store->ca_file && store->roots.length > LARGE_BUNDLE &&
        curl_version_info(CURLVERSION_NOW)->version_num <= LAST_TO_UNSET_FOLDER) {
        return set_path(easy, CURLOPT_CAINFO, store->ca_file) &&
               set_path(easy, CURLOPT_CAPATH, NULL);
    }
    return set_blob(easy, CURLOPT_CAINFO_BLOB, &store->roots) &&
           set_path(easy, CURLOPT_CAINFO, NULL) && set_path(easy, CURLOPT_CAPATH, NO_FOLDER);
}

/* A resumed session would link two connections, and would show no chain to check pins against. */
bool trust_apply(const trust_store *store, const trust_credential *credential, CURL *easy)
{
    return EASY_SET(easy, CURLOPT_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2) &&
           EASY_SET(easy, CURLOPT_SSL_VERIFYPEER, 1L) &&
           EASY_SET(easy, CURLOPT_SSL_VERIFYHOST, 2L) &&
           EASY_SET(easy, CURLOPT_SSL_SESSIONID_CACHE, 0L) && apply_roots(store, easy) &&
           (!credential || credential->certificate.length == 0 ||
            (set_blob(easy, CURLOPT_SSLCERT_BLOB, &credential->certificate) &&
             set_blob(easy, CURLOPT_SSLKEY_BLOB, &credential->key)));
}

bool trust_apply_to_tunnel(const trust_store *store, CURL *easy)
{
    return EASY_SET(easy, CURLOPT_PROXY_SSLVERSION, (long)CURL_SSLVERSION_TLSv1_2) &&
           (store->roots.length == 0 || (set_blob(easy, CURLOPT_PROXY_CAINFO_BLOB, &store->roots) &&
                                         set_path(easy, CURLOPT_PROXY_CAINFO, NULL) &&
                                         set_path(easy, CURLOPT_PROXY_CAPATH, NO_FOLDER)));
}
