/* Usage: PROGRAM [FILE [TEST]]. Runs every test, those of one file, or one. */
#include "unit/unit.h"

#include "crypto/sha256.h"

enum {
    MAX_TESTS = 1024,
    EXIT_NO_SUCH_TEST = 2,
    EXIT_SKIPPED = 77,
};

typedef struct {
    const char *file;
    const char *name;
    void (*run)(void);
} test_case;

static test_case cases[MAX_TESTS];
static size_t case_count;
static size_t skipped;

void unit_register(const char *file, const char *name, void (*run)(void))
{
    if (case_count == MAX_TESTS) {
        abort();
    }
    cases[case_count++] = (test_case){file, name, run};
}

/* cmocka leaves a test by longjmp, but does not declare that it never returns. */
void unit_fail(const char *file, int line, const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    vprint_error(format, arguments);
    va_end(arguments);
    print_error("\n");
    _fail(file, line);
    abort();
}

void unit_skip(void)
{
    skipped++;
    skip();
    abort();
}

static void run_case(void **state)
{
    ((const test_case *)*state)->run();
}

int main(int argc, char **argv)
{
    static struct CMUnitTest chosen[MAX_TESTS];
    size_t count = 0;

    sha256_accelerate(); /* so that the vectors run on Nettle, in the program that has it */
    for (size_t i = 0; i < case_count; i++) {
        if ((argc < 2 || strcmp(argv[1], cases[i].file) == 0) &&
            (argc < 3 || strcmp(argv[2], cases[i].name) == 0)) {
            chosen[count++] = (struct CMUnitTest){
                .name = cases[i].name, .test_func = run_case, .initial_state = &cases[i]};
        }
    }
    if (count == 0) {
        fprintf(stderr, "no such test: is the program up to date?\n");
        return EXIT_NO_SUCH_TEST;
    }
    if (_cmocka_run_group_tests("unit", chosen, count, NULL, NULL) != 0) {
        return EXIT_FAILURE;
    }
    return skipped == count ? EXIT_SKIPPED : EXIT_SUCCESS;
}
