/* Preloaded in place of getaddrinfo, so that a test decides what a name gives and no lookup reaches
 * the machine's resolver. hosts.py writes the files that this reads. */
#include <dlfcn.h>
#include <limits.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum {
    MAX_ENTRY = 1024,
    PAUSE_MICROSECONDS = 10000,
};

static int parse_address(const char *text, const char *service, const struct addrinfo *hints,
                         struct addrinfo **result)
{
    int (*real)(const char *, const char *, const struct addrinfo *, struct addrinfo **);
    void *symbol = dlsym(RTLD_NEXT, "getaddrinfo");
    struct addrinfo numeric = hints ? *hints : (struct addrinfo){0};

    memcpy(&real, &symbol, sizeof real);
    numeric.ai_flags = (numeric.ai_flags | AI_NUMERICHOST) & ~AI_ADDRCONFIG;
    return real(text, service, &numeric, result);
}

static FILE *open_in_folder(const char *name, const char *mode)
{
    const char *folder = getenv("TEST_HOSTS");
    char path[PATH_MAX];

    snprintf(path, sizeof path, "%s/%s", folder ? folder : "", name);
    return folder ? fopen(path, mode) : NULL;
}

static void note_lookup(const char *name)
{
    FILE *lookups = open_in_folder(".lookups", "ae");

    if (lookups) {
        fprintf(lookups, "%s\n", name);
        fclose(lookups);
    }
}

static void read_entry(const char *name, char *entry)
{
    FILE *file = open_in_folder(name, "re");

    entry[file ? fread(entry, 1, MAX_ENTRY - 1, file) : 0] = '\0';
    if (file) {
        fclose(file);
    }
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints,
                struct addrinfo **result)
{
    int status = parse_address(name, service, hints, result);

    if (status != EAI_NONAME || !name || (hints && (hints->ai_flags & AI_NUMERICHOST))) {
        return status;
    }
    char entry[MAX_ENTRY];
    char *rest;
    struct addrinfo **last = result;

    note_lookup(name);
    for (read_entry(name, entry); strcmp(entry, "stall") == 0; read_entry(name, entry)) {
        usleep(PAUSE_MICROSECONDS);
    }
    while (strcmp(entry, "hang") == 0) {
        pause();
    }
    *result = NULL;
    for (char *word = strtok_r(entry, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        if (parse_address(word, service, hints, last) == 0) {
            while (*last) {
                last = &(*last)->ai_next;
            }
        }
    }
    return *result ? 0 : EAI_NONAME;
}
