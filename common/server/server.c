#include "server/server.h"

#include "base/log.h"
#include "base/process.h"
#include "server/listener.h"
#include "server/modes.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    EXIT_USAGE = 2
};

static const char help[] =
    "  --config FILE     the configuration; else $ODOH_CONFIG, else " CONFIG_DEFAULT_FILE "\n"
    "  --listen ADDRESS  serve FastCGI on unix:PATH, HOST:PORT or [IPV6]:PORT\n"
    "  --check           try the configuration and the files that it names, then exit\n"
    "  --user NAME       with --check: try them as this user, and not as the service's\n"
    "  --probe ADDRESS   ask the handler that listens there whether it can serve, then exit\n"
    "  --help, --version\n"
    "\n"
    "A web server must stand in front of this program. Start it in one of four ways: with\n"
    "--listen; by systemd socket activation; by a web server or spawn-fcgi, with a listening\n"
    "socket as descriptor 0; or as plain CGI. SIGHUP reloads, and SIGTERM stops gracefully.\n";

static const struct option options[] = {
    {"config", required_argument, NULL, 'c'}, {"listen", required_argument, NULL, 'l'},
    {"check", no_argument, NULL, 'k'},        {"user", required_argument, NULL, 'u'},
    {"probe", required_argument, NULL, 'p'},  {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},      {0},
};

static int usage(const handler *program, FILE *stream, int status)
{
    fprintf(stream, "Usage: %s [OPTION]...\n%s\n\n%s", program->name, program->summary, help);
    return status;
}

int server_main(const handler *program, int argc, char **argv)
{
    start_options given = {.program = program};
    bool checking = false;
    bool probing = false;
    socket_address address;
    failure why;

    process_prepare();
    /* Before the arguments, which a web server may have made from the client's query string. */
    if (getenv("GATEWAY_INTERFACE")) {
        return cgi_serve(program);
    }
    for (int letter; (letter = getopt_long(argc, argv, "h", options, NULL)) != -1;) {
        if (letter == 'h' || letter == '?') {
            return letter == 'h' ? usage(program, stdout, 0) : usage(program, stderr, EXIT_USAGE);
        }
        if (letter == 'v') {
            printf("%s %s\n", program->name, ODOH_VERSION);
            return EXIT_SUCCESS;
        }
        given.config_path = letter == 'c' ? optarg : given.config_path;
        given.user = letter == 'u' ? optarg : given.user;
        given.address_text = letter == 'l' || letter == 'p' ? optarg : given.address_text;
        checking |= letter == 'k';
        probing |= letter == 'p';
    }
    int listener = given.address_text ? -1 : listener_inherited();

    /* Someone who gave --user alone would believe that the handler serves as that user. */
    if (optind < argc || (!checking && (given.user || (!given.address_text && listener < 0)))) {
        return usage(program, stderr, EXIT_USAGE);
    }
    if (given.address_text && !socket_address_parse(&address, given.address_text, &why)) {
        log_line(LOG_LEVEL_ERROR, "%s", why.text);
        return EXIT_USAGE;
    }
    given.address = given.address_text ? &address : NULL;
    if (checking) {
        return start_check(&given);
    }
    return probing ? probe_health(&address, given.address_text) : fastcgi_serve(&given, listener);
}
