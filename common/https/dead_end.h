/* Runs a libcurl handle against a peer inside this process that says nothing and hangs up. That is
 * the way to ask libcurl about things that it tells only in the course of a transfer. */
#ifndef ODOH_HTTPS_DEAD_END_H
#define ODOH_HTTPS_DEAD_END_H

#include <curl/curl.h>
#include <stdbool.h>

/* Never blocks, and uses no network. CURLE_FAILED_INIT if the transfer could not be run. */
CURLcode dead_end_perform(CURL *easy, bool secure);

#endif
