#include "storage/ring/key_digest.hpp"

#include <vector>

#include "tests/support/testing.hpp"

namespace shoal::testing {

BOOST_AUTO_TEST_CASE(keys_are_placed_by_their_md5) {
  struct Case {
    std::string_view key;
    KeyDigest digest;
    std::uint32_t partition;
    std::uint32_t chunk;
  };
  for (const Case& expected : {Case{"a", {0x0cc175b9c0f1b6a8, 0x31c399e2}, 12, 2},
                               Case{"00000C", {0x3cf7bfd679e7c9bd, 0x182b90d5}, 6, 2},
                               Case{"Zürich", {0x103a821a3a6a0b92, 0x3c9f74a3}, 15, 0}}) {
    const KeyDigest digest = digest_of(expected.key);
    BOOST_TEST(digest.position == expected.digest.position);
    BOOST_TEST(digest.ring == expected.digest.ring);
    BOOST_TEST(digest.partition(64) == expected.partition);
    BOOST_TEST(digest.chunk(5) == expected.chunk);
  }
}

BOOST_AUTO_TEST_CASE(keys_hashed_together_get_the_digests_that_they_get_alone) {
  std::string bytes;
  for (int i = 0; i < 256; ++i) bytes += static_cast<char>(i * 37);

  std::vector<std::string_view> keys;
  for (std::size_t count = 0; count < 130; ++count) {
    std::vector<KeyDigest> digests(count);
    digests_of(keys, digests);
    for (std::size_t i = 0; i < count; ++i) {
      const KeyDigest alone = digest_of(keys[i]);
      BOOST_REQUIRE(digests[i].position == alone.position && digests[i].ring == alone.ring);
    }
    keys.push_back(std::string_view(bytes).substr(count, count * 7 % 120));
  }
}

}  // namespace shoal::testing
