#include "https/dead_end.h"

#include "https/easy_option.h"

#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum {
    MAX_STEPS = 32
};

/* The peer's ends stay open for reading, so that what libcurl meets is always an empty reply. */
static CURLcode run(CURLM *multi, int listener)
{
    int accepted[MAX_STEPS];
    size_t count = 0;
    int left = 1;

    for (int step = 0; step < MAX_STEPS && left > 0; step++) {
        curl_multi_perform(multi, &left);
        accepted[count] = accept4(listener, NULL, NULL, SOCK_CLOEXEC);
        if (accepted[count] >= 0) {
            shutdown(accepted[count++], SHUT_WR);
        }
    }
    const CURLMsg *message = curl_multi_info_read(multi, &left);

    while (count > 0) {
        close(accepted[--count]);
    }
    return message ? message->data.result : CURLE_FAILED_INIT;
}

/* A socket pair would be simpler, but libcurl 7.88 calls connect() on whatever it is given. Bound
 * with no name, a socket gets an unused abstract one. */
CURLcode dead_end_perform(CURL *easy, bool secure)
{
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    CURLM *multi = curl_multi_init();
    CURLcode result = CURLE_FAILED_INIT;

    if (listener >= 0 && bind(listener, (struct sockaddr *)&name, sizeof name.sun_family) == 0 &&
        getsockname(listener, (struct sockaddr *)&name, &(socklen_t){sizeof name}) == 0 &&
        listen(listener, MAX_STEPS) == 0 &&
        EASY_SET(easy, CURLOPT_ABSTRACT_UNIX_SOCKET, &name.sun_path[1]) &&
        EASY_SET(easy, CURLOPT_URL, secure ? "https://localhost/" : "http://localhost/") &&
        EASY_SET(easy, CURLOPT_PROXY, "") && EASY_SET(easy, CURLOPT_NOSIGNAL, 1L) &&
        curl_multi_add_handle(multi, easy) == CURLM_OK) {
        result = run(multi, listener);
        curl_multi_remove_handle(multi, easy);
    }
    curl_multi_cleanup(multi);
    if (listener >= 0) {
        close(listener);
    }
    return result;
}
