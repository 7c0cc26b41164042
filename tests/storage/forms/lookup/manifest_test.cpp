#include "storage/base/checksum.hpp"
#include "storage/forms/lookup/format.hpp"
#include "tests/storage/forms/lookup/test_build.hpp"

namespace shoal::testing {
namespace {

Manifest sample() {
  return TestBuild(numbered_pairs(20), {.partitions = 2}).report.manifest;
}

/// Gives changed bytes the checksum that a careless or hostile client would.
std::string resealed(std::string bytes) {
  bytes.resize(bytes.size() - sizeof(std::uint64_t));
  const std::uint64_t sum = checksum(bytes);
  return bytes.append(reinterpret_cast<const char*>(&sum), sizeof sum);
}

}  // namespace

BOOST_AUTO_TEST_CASE(a_manifest_reads_back_and_counts_every_stored_byte) {
  const TestBuild build(numbered_pairs(2000), {.partitions = 3, .compress = true});
  Model files = files_of(build.folder);
  const std::string stored = files.extract("manifest").mapped();
  const Manifest manifest = must(decode_manifest(stored));
  BOOST_CHECK(encode_manifest(manifest) == stored);

  std::uint64_t bytes = stored.size();
  for (const auto& [name, content] : files) bytes += content.size();
  BOOST_TEST(manifest.bytes() == bytes);
}

BOOST_AUTO_TEST_CASE(a_manifest_that_no_build_could_have_is_refused) {
  const std::vector<std::function<void(Manifest&, ChunkSummary&)>> changes{
      [](auto& manifest, auto&) { manifest.partitions.clear(); },
      [](auto& manifest, auto&) { manifest.partitions.resize(partitions_max + 1); },
      [](auto& manifest, auto chunk) { manifest.partitions[0].assign(partition_chunks_max + 1, chunk); },
      [](auto& manifest, auto&) { manifest.dictionary = "without compression"; },
      [](auto& manifest, auto&) {
        manifest = {{{}}, true, std::string(dictionary_bytes_max + 1, 'x')};
      },
      [](auto& manifest, auto&) {
        manifest = {{{}}, true, "\x37\xa4\x30\xec and no tables"};
      },
      [](auto&, auto& chunk) { chunk.records = 0; },
      [](auto&, auto& chunk) { chunk.records = ~std::uint64_t{0}; },
      [](auto&, auto& chunk) { chunk.data.bytes = 0; },
      [](auto&, auto& chunk) { chunk.data.bytes = chunk_file_bytes_max + 1; },
      [](auto&, auto& chunk) { chunk.index.bytes += 1; },
      [](auto&, auto& chunk) { chunk.index.bytes += 100 * sizeof(IndexBlock); },
  };
  for (std::size_t i = 0; i < changes.size(); ++i) {
    Manifest manifest = sample();
    changes[i](manifest, manifest.partitions[0][0]);
    BOOST_TEST_CONTEXT("change " << i) {
      BOOST_CHECK(must_fail(decode_manifest(encode_manifest(manifest))).code == ErrorCode::damaged);
    }
  }
}

BOOST_AUTO_TEST_CASE(any_manifest_with_a_right_checksum_is_safe_to_decode_and_open) {
  const TestBuild build(numbered_pairs(20), {.partitions = 2});
  const std::string good = encode_manifest(build.report.manifest);
  for (std::size_t bit = 0; bit < good.size() * 8; ++bit) {
    std::string changed = good;
    changed[bit / 8] = static_cast<char>(changed[bit / 8] ^ 1 << bit % 8);
    build.folder.write("manifest", resealed(changed));
    if (const auto opened = OpenBuild::open(build.folder)) BOOST_CHECK_NO_THROW(opened->get("key-1"));
  }
}

BOOST_AUTO_TEST_CASE(only_a_manifest_with_columns_has_the_format_that_they_need) {
  Manifest manifest = sample();
  BOOST_TEST(encode_manifest(manifest)[8] == 1);
  manifest.columns = "columns";
  BOOST_TEST(encode_manifest(manifest)[8] == 4);
  BOOST_TEST(must(decode_manifest(encode_manifest(manifest))).columns == "columns");
}

BOOST_AUTO_TEST_CASE(a_newer_manifest_is_refused_and_not_called_damaged) {
  std::string bytes = encode_manifest(sample());
  bytes[8] = 6;
  BOOST_CHECK(must_fail(decode_manifest(resealed(bytes))).code == ErrorCode::failed);
}

BOOST_AUTO_TEST_CASE(a_chunk_file_has_exactly_one_name) {
  const auto name = ChunkFileName::parse("63_2_10.index").value();
  BOOST_CHECK(name.partition == 63 && name.replica == 2 && name.chunk == 10 && name.is_index);
  BOOST_TEST(!ChunkFileName::parse("0_0_0.data").value().is_index);
  for (const char* text :
       {"", "manifest", "1_2.data", "1_2_3", "01_2_3.data", "-1_2_3.data", "1_2_3.data.new", "../1_2_3.data",
        "1_2_3_4.data", "4294967296_0_0.data", "__.data"}) {
    BOOST_TEST(!ChunkFileName::parse(text), text);
  }
}

}  // namespace shoal::testing
