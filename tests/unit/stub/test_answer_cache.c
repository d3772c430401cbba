#include "stub_samples.h"

#include "../../../tools/stub/answer_cache.h"

static void store(answer_cache *cache, const char *key, bool is_local)
{
    dns_reply reply = sample_reply("8180", "0001 0000 0000", ADDRESS("0000003c"));

    cache_store(cache, odoh_text(key), &reply, DNS_TYPE_A, is_local, 1000);
}

static bool has(answer_cache *cache, const char *key)
{
    uint32_t age;

    return cache_find(cache, odoh_text(key), 1000, &age) != NULL;
}

TEST(test_an_answer_ages_and_ends_with_its_ttl)
{
    answer_cache cache = {.capacity = 4};
    uint32_t age;

    store(&cache, "a", false);
    assert_bytes(cache_find(&cache, odoh_text("a"), 60999, &age)->records,
                 unit_hex(ADDRESS("0000003c")));
    assert_int_equal(age, 59);
    assert_null(cache_find(&cache, odoh_text("a"), 61000, &age));
    assert_int_equal(cache.count + cache.bytes, 0);
}

TEST(test_the_answer_unused_longest_makes_room)
{
    answer_cache cache = {.capacity = 2};

    store(&cache, "a", false);
    store(&cache, "bb", false);
    store(&cache, "bb", false);
    assert_true(has(&cache, "a"));
    store(&cache, "c", false);
    assert_true(has(&cache, "a") && has(&cache, "c") && !has(&cache, "bb"));
    cache_clear(&cache);
}

TEST(test_a_cache_of_no_entries_keeps_nothing)
{
    answer_cache cache = {0};

    store(&cache, "a", false);
    assert_false(has(&cache, "a"));
}

TEST(test_huge_answers_cannot_fill_the_memory)
{
    answer_cache cache = {.capacity = 100};
    dns_reply reply = sample_reply("8180", "0001 0000 0000",
                                   unit_format("c00c 0001 0001 0000003c ea60 %0120000d", 0));

    for (int i = 0; i < 50; i++) {
        cache_store(&cache, odoh_text(unit_format("%d", i)), &reply, DNS_TYPE_A, false, 1000);
    }
    assert_int_equal(cache.count, 2);
    assert_true(has(&cache, "49"));
    cache_clear(&cache);
}

TEST(test_a_change_of_network_drops_only_the_local_zones_answers)
{
    answer_cache cache = {.capacity = 4};

    store(&cache, "public", false);
    store(&cache, "local", true);
    cache_forget_local(&cache);
    assert_true(has(&cache, "public") && !has(&cache, "local"));
    cache_clear(&cache);
}
