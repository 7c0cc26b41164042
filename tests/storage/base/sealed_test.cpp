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

BOOST_AUTO_TEST_CASE(every_changed_or_missing_byte_is_noticed) {
  const std::string good = sample();
  for (std::size_t i = 0; i < good.size(); ++i) {
    std::string changed = good;
    changed[i] ^= 1;
    BOOST_TEST(!unseal_any(format, changed));
    BOOST_TEST(!unseal_any(format, good.substr(0, i)));
  }
}

BOOST_AUTO_TEST_CASE(a_newer_format_is_refused_by_name) {
  const Error error = must_fail(unseal_any(format, sample({format.tag, 2, format.name})));
  BOOST_CHECK(error.code == ErrorCode::failed);
  BOOST_TEST(contains(error.message, "sample has format version 2"));
}

}  // namespace shoal::testing
