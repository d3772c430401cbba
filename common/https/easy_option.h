/* An option that libcurl refuses may be the one that protects somebody, so each is checked, and
 * nothing is sent with a handle that refused one. */
#ifndef ODOH_HTTPS_EASY_OPTION_H
#define ODOH_HTTPS_EASY_OPTION_H

#include <curl/curl.h>

#define EASY_SET(easy, option, value) (curl_easy_setopt(easy, option, value) == CURLE_OK)

#endif
