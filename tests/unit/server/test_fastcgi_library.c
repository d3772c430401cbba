#include "unit/unit.h"

#include "server/fastcgi_gather.h"
#include "server/fastcgi_library.h"

#define POST "\016\004REQUEST_METHODPOST"
#define LENGTH(digit) "\016\001CONTENT_LENGTH" digit

static fastcgi_reader open_reader(void)
{
    fastcgi_reader reader;
    failure why;

    assert_true(fastcgi_reader_open(&reader, &why));
    return reader;
}

TEST(test_each_head_gives_its_own_variables_whatever_came_before)
{
    static const char *const cases[][2] = {
        {POST LENGTH("1"), "1"},         {POST LENGTH("1"), "1"},
        {POST LENGTH("2"), "2"},         {POST, NULL},
        {LENGTH("3") "\001\001Ab", "3"}, {"", NULL},
    };
    fastcgi_reader reader = open_reader();
    fastcgi_head head = {0};

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        char **variables = fastcgi_head_read(&head, &reader, odoh_text(cases[i][0]));

        assert_true(variables != NULL);
        assert_bytes(odoh_text(FCGX_GetParam("CONTENT_LENGTH", variables)), odoh_text(cases[i][1]));
        fastcgi_head_release(&head);
    }
    fastcgi_head_free(&head);
    fastcgi_reader_close(&reader);
}

TEST(test_a_head_is_kept_only_if_it_says_nothing_of_the_client_or_the_question)
{
    static const char *const cases[] = {
        POST "\013\002REQUEST_URI/q",   POST "\013\003REMOTE_ADDR::1", POST "\013\001HTTP_COOKIEa",
        POST "\013\004REQUEST_URI/q?a", "\016\003REQUEST_METHODGET",
    };
    fastcgi_reader reader = open_reader();
    fastcgi_head head = {0};

    for (size_t i = 0; i < ODOH_COUNT(cases); i++) {
        assert_true(fastcgi_head_read(&head, &reader, odoh_text(cases[i])) != NULL);
        fastcgi_head_release(&head);
        assert_that((head.params.length > 0) == (i == 0), "case %zu", i);
    }
    fastcgi_head_free(&head);
    fastcgi_reader_close(&reader);
}

TEST(test_the_largest_head_is_read_and_leaves_nothing_in_the_file)
{
    static uint8_t buffer[FASTCGI_MAX_PARAMS];
    wire_writer params = wire_writer_of(buffer, sizeof buffer);
    size_t length = sizeof buffer - 6;
    fastcgi_reader reader = open_reader();
    fastcgi_head head = {0};

    wire_write_u8(&params, 1);
    wire_write_u32(&params, 1U << 31 | length);
    memset(wire_reserve(&params, 1 + length), 'a', 1 + length);
    char **variables = fastcgi_head_read(&head, &reader, wire_written(&params));

    assert_int_equal(odoh_text(FCGX_GetParam("a", variables)).length, length);
    assert_true(odoh_all_zero(odoh_bytes_of(reader.contents, FASTCGI_MAX_PARAMS)));
    fastcgi_head_free(&head);
    fastcgi_reader_close(&reader);
}
