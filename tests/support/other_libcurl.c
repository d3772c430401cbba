/* Preloaded to make the installed libcurl behave as other builds do. TEST_LIBCURL says how:
 *
 *   refuse:NAME   the option of that name is refused, as on a TLS library that lacks it
 *   folder:PATH   PATH is the default folder of roots, and a null CAPATH restores it, as in 8.21
 *   reword:TEXT   lines of the trace that hold TEXT are worded otherwise */
#include <curl/curl.h>
#include <dlfcn.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#undef curl_easy_setopt

static curl_debug_callback their_tracer;

static const char *asked(const char *prefix)
{
    const char *wish = getenv("TEST_LIBCURL");

    return wish && strncmp(wish, prefix, strlen(prefix)) == 0 ? wish + strlen(prefix) : NULL;
}

static int reword(CURL *easy, curl_infotype kind, char *data, size_t length, void *context)
{
    const char *text = asked("reword:");
    char other[] = "Something has happened\n";

    return kind == CURLINFO_TEXT && text && memmem(data, length, text, strlen(text))
               ? their_tracer(easy, kind, other, strlen(other), context)
               : their_tracer(easy, kind, data, length, context);
}

CURLcode curl_easy_setopt(CURL *curl, CURLoption option, ...)
{
    CURLcode (*real)(CURL *, CURLoption, ...);
    void *symbol = dlsym(RTLD_NEXT, "curl_easy_setopt");
    const char *refused = asked("refuse:");
    va_list arguments;
    CURLcode result;

    memcpy(&real, &symbol, sizeof real);
    va_start(arguments, option);
    if (refused && curl_easy_option_by_name(refused)->id == option) {
        result = CURLE_NOT_BUILT_IN;
    } else if (option == CURLOPT_DEBUGFUNCTION) {
        their_tracer = va_arg(arguments, curl_debug_callback);
        result = real(curl, option, reword);
    } else if (option < CURLOPTTYPE_OBJECTPOINT) {
        long number = va_arg(arguments, long);

        result = real(curl, option, number);
    } else if (option >= CURLOPTTYPE_OFF_T && option < CURLOPTTYPE_BLOB) {
        result = real(curl, option, va_arg(arguments, curl_off_t));
    } else {
        const void *value = va_arg(arguments, const void *);

        result = real(curl, option, option == CURLOPT_CAPATH && !value ? asked("folder:") : value);
    }
    va_end(arguments);
    return result;
}
