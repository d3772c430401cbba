/* odoh-stub: plain DNS in, and Oblivious DoH or Oblivious HTTP out. docs/stub.md is its manual.
 *
 * A query comes from a listener to answering.c, which answers from the cache or from local names,
 * or hands it to failover.c. That chooses among the paths, which path_set.c keeps supplied with
 * keys and probes. */
#include "base/log.h"
#include "base/process.h"
#include "base/service_user.h"
#include "config/config.h"
#include "crypto/sha256.h"
#include "serving.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    EXIT_USAGE = 2
};

static const char help[] =
    "Usage: odoh-stub [OPTION]...\n"
    "A local DNS resolver that sends its queries on by Oblivious DoH or Oblivious HTTP.\n"
    "\n"
    "  --config FILE  the configuration; else $ODOH_CONFIG, else " CONFIG_DEFAULT_FILE "\n"
    "  --check        validate the configuration and the files that it names, then exit\n"
    "  --help, --version\n"
    "\n"
    "The least configuration names a proxy and a target of two operators:\n"
    "  {\"stub\": {\"routes\": [{\"proxy\": \"https://proxy.example/proxy\",\n"
    "                        \"target\": \"https://odoh.example/dns-query\"}]}}\n"
    "\n"
    "It listens on stub.listen (127.0.0.1:5330), and on any sockets that systemd passes.\n"
    "SIGHUP reloads, and SIGTERM stops gracefully. To see the paths and their state:\n"
    "  dig @127.0.0.1 -p 5330 +short CH TXT status.stub\n";

static bool check_file(const void *config_file, failure *why)
{
    return serving_check(config_file, why);
}

/* Root can read any file, so it tries the service's own config as the service's user. */
static bool check(const char *config_file, failure *why)
{
    const char *given = config_file ? config_file : getenv("ODOH_CONFIG");
    service_user user;

    if (geteuid() == 0 && (!given || strcmp(given, CONFIG_DEFAULT_FILE) == 0) &&
        service_user_find(&user, "odoh-stub", "odoh-stub")) {
        return service_user_try(&user, check_file, config_file, why);
    }
    return serving_check(config_file, why);
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"check", no_argument, NULL, 'k'},
        {"config", required_argument, NULL, 'c'},
        {"version", no_argument, NULL, 'v'},
        {"help", no_argument, NULL, 'h'},
        {0},
    };
    const char *config_file = NULL;
    bool checking = false;
    failure why;
    int letter;

    process_prepare();
    while ((letter = getopt_long(argc, argv, "h", options, NULL)) == 'c' || letter == 'k') {
        config_file = letter == 'c' ? optarg : config_file;
        checking |= letter == 'k';
    }
    if (letter == 'h' || letter == 'v') {
        fputs(letter == 'h' ? help : "odoh-stub " ODOH_VERSION "\n", stdout);
        return EXIT_SUCCESS;
    }
    if (letter != -1 || optind < argc) {
        fputs(help, stderr);
        return EXIT_USAGE;
    }
    sha256_accelerate();
    if (!(checking ? check : serving_run)(config_file, &why)) {
        log_line(LOG_LEVEL_ERROR, "%s", why.text);
        return EXIT_FAILURE;
    }
    if (checking) {
        puts("odoh-stub: the configuration is valid");
    }
    return EXIT_SUCCESS;
}
