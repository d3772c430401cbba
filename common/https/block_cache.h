/* An allocator for libcurl, which makes over a hundred small blocks for each request. glibc keeps
 * only seven of a size at hand, and a batch of requests frees far more. This keeps them for each
 * thread, up to a bound. */
#ifndef ODOH_HTTPS_BLOCK_CACHE_H
#define ODOH_HTTPS_BLOCK_CACHE_H

#include <curl/curl.h>

/* In place of curl_global_init. libcurl must not have been used before. */
CURLcode block_cache_start_libcurl(void);

/* A thread keeps blocks from its first hold to its last release. */
void block_cache_hold(void);
void block_cache_release(void);

/* Frees those that this thread has kept. */
void block_cache_empty(void);

#endif
