#include "key.h"
#include "options.h"
#include "report.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

static const command *const commands[] = {&query_command,    &fetch_command,   &check_command,
                                          &discover_command, &records_command, &stamp_command};

#define COMMAND_NAMES "query, fetch, check, discover, records, stamp or key"

static int print_help(void)
{
    puts("Looks names up over Oblivious DoH or Oblivious HTTP, and looks after a service.\n\n"
         "Usage:\n"
         "  odohctl key new|show|advance|reseed|public|import FILE");
    for (size_t i = 0; i < ODOH_COUNT(commands); i++) {
        fputs(commands[i]->usage, stdout);
    }
    puts("  odohctl --version\n\n"
         "'odohctl COMMAND --help' lists a command's options.\n"
         "The exit status is 0 on success, 1 on failure and 2 on a wrong call.");
    return EXIT_SUCCESS;
}

static int run(int argc, char **argv)
{
    const char *name = argv[0];

    if (strcmp(name, "--help") == 0 || strcmp(name, "-h") == 0 || strcmp(name, "help") == 0) {
        return print_help();
    }
    if (strcmp(name, "--version") == 0) {
        puts("odohctl " ODOH_VERSION);
        return EXIT_SUCCESS;
    }
    if (strcmp(name, "key") == 0) {
        report_set_command(name);
        return key_command(argc, argv);
    }
    for (size_t i = 0; i < ODOH_COUNT(commands); i++) {
        if (strcmp(name, commands[i]->name) == 0) {
            arguments call;

            report_set_command(name);
            options_parse(&call, commands[i], argc, argv);
            return commands[i]->run(&call);
        }
    }
    wrong_call("there is no command '%s': start with " COMMAND_NAMES, name);
}

int main(int argc, char **argv)
{
    if (argc < 2) {
        wrong_call("name a command: " COMMAND_NAMES);
    }
    if (argc == 3 && strcmp(argv[1], "help") == 0) {
        argv[1] = argv[2];
        argv[2] = "--help";
    }
    int status = run(argc - 1, argv + 1);

    /* Half a zone on a full disk must not pass for a whole one. */
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fprintf(stderr, "odohctl: cannot write the output: %s\n", strerror(errno));
        return EXIT_FAILURE;
    }
    return status;
}
