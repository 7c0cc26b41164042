#include "storage/base/sealed.hpp"

#include <shoal/manifest.capnp.h>

#include "tests/support/testing.hpp"

namespace shoal::testing {
namespace {

constexpr SealedFormat format{"SHOALTST", 1, "sample"};

std::string sample(const SealedFormat& as = format) {
  return seal(as, *Message<wire::Manifest>::build([](auto root) { root.setDictionary(as_data("words")); }));
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_sealed_struct_reads_back) {
  BOOST_TEST(as_view(must(unseal<wire::Manifest>(format, sample()))->getDictionary()) == "words");
}

BOOST_AUTO_TEST_CASE(a_small_file_cannot_hold_a_vast_list) {
  const auto with_partitions = [](unsigned count) {
    return seal(format, *Message<wire::Manifest>::build([&](auto root) { root.initPartitions(count); }));
  };
  BOOST_TEST(static_cast<bool>(unseal_any(format, with_partitions(4096))));
  BOOST_TEST(with_partitions(200'000).size() < 100U);
  BOOST_TEST(!unseal_any(format, with_partitions(200'000)));
}

BOOST_AUTO_TEST_CASE(every_changed_or_missing_byte_is_noticed) {
  const std::string good = sample();
  for (std::size_t i = 0; i < good.size(); ++i) {
    std::string changed = good;
    changed[i] ^= 1;
    BOOST_TEST(!unseal_any(format, changed));
    BOOST_TEST(!unseal_any(format, good.substr(0, i)));
  }
}

BOOST_AUTO_TEST_CASE(a_flipped_bit_in_the_version_is_damage_and_not_a_newer_format) {
  for (std::size_t bit = 0; bit < 32; ++bit) {
    std::string changed = sample(format);
    char& byte = changed[format.tag.size() + bit / 8];
    byte = static_cast<char>(byte ^ (1 << bit % 8));
    BOOST_CHECK(must_fail(unseal_any(format, changed)).code == ErrorCode::damaged);
  }
}

BOOST_AUTO_TEST_CASE(a_newer_format_is_refused_by_name) {
  const Error error = must_fail(unseal_any(format, sample({format.tag, 2, format.name})));
  BOOST_CHECK(error.code == ErrorCode::failed);
  BOOST_TEST(contains(error.message, "sample has format version 2"));
}

}  // namespace shoal::testing
