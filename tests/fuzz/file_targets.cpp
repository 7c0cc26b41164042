// Users' files, and Shoal's own. An input's first byte chooses how the rest is read.

#include <array>
#include <cstring>

#include "actors/catalog/catalog_codec.hpp"
#include "storage/base/checksum.hpp"
#include "storage/base/file.hpp"
#include "storage/base/sealed.hpp"
#include "storage/build/file_build.hpp"
#include "storage/forms/columns/cold_table.hpp"
#include "storage/forms/columns/page_codec.hpp"
#include "storage/forms/lookup/partition.hpp"
#include "storage/forms/lookup/patch.hpp"
#include "storage/ingest/file_reader.hpp"
#include "storage/json/raw_json.hpp"
#include "storage/writes/key_state.hpp"
#include "storage/writes/ledger.hpp"
#include "storage/writes/merge_log.hpp"
#include "storage/writes/overlay.hpp"
#include "tests/fuzz/fuzz_target.hpp"
#include "tests/fuzz/resealed.hpp"

namespace shoal::testing {
namespace {

using namespace std::string_literals;

bool run_reader(std::string_view bytes, const std::string& folder) {
  const std::array<ReaderOptions, 6> choices{
      {{"id"}, {"id", "csv"}, {"id", "json"}, {"", "dump"}, {"", "lines"}, {.key = "a,b", .columns = "a,b"}}};
  if (bytes.empty()) return false;
  const ReaderOptions& options = choices[static_cast<unsigned char>(bytes[0]) % choices.size()];
  put_file(folder + "/input", bytes.substr(1));
  const auto source = open_records({folder + "/input"}, options);
  Result<bool> more = source ? Result<bool>(true) : source.error();
  for (Record record; more && *more;) {
    more = (*source)->next(record);
    if (more && *more && !options.key.empty())
      require(check_json(record.value) && record.value.starts_with('{'), "a record is a JSON object");
  }
  require(more || more.error().code == ErrorCode::invalid || more.error().code == ErrorCode::too_large,
          "a bad file is bad input");
  return static_cast<bool>(more);
}

std::vector<std::string> reader_seeds(const std::string& /*folder*/) {
  return {"\0id,name\r\n1,\"a \"\"b\"\"\n c\"\r\n2,\xc3\xa9\r\n"s,
          "\0{\"id\":1,\"a\":[1.5e3,{\"b\":\"\\ud83d\\ude00\"}]}\n{\"id\":\"x\"}\n"s,
          "\0\xff\xfei\0d\0\t\0n\0\n\0k\0\t\0v\0\n\0"s,
          "\1sep=;\nid;name\n1;caf\xe9\n",
          "\2[{\"id\":1},\n {\"id\":2,\"n\":null}]",
          "\3{\"key\":\"k\",\"found\":true,\"value_base64\":\"/w==\"}\n",
          "\4one\ntwo",
          "\5x|y\nz|w\n"};
}

constexpr SealedFormat catalog_format{"SHOALFUZ", 1, "catalog"};
constexpr std::size_t page_rows = 20;
const std::array<SqlType, 4> page_types{integer_type, real_type, decimal_type(2), text_type};

bool read_stored_catalog(std::string_view bytes) {
  const auto sealed = unseal<wire::Catalog>(catalog_format, resealed(bytes));
  try {
    return sealed && read_catalog(**sealed);
  } catch (const kj::Exception&) {
    // A catalog from a socket has been checked against its schema, and one from a file by its checksum.
    return false;
  }
}

bool read_key_state(std::string_view bytes) {
  auto state = KeyState::decode(bytes);
  if (!state) return false;
  const std::string again = state->encode();
  require(static_cast<bool>(KeyState::decode(again)), "a state that was read can be stored again");
  std::deque<std::string> made;
  (void)overlay(*state, {5, 10}, R"({"a":{"b":1}})", made);
  state->merge(KeyState(*state));
  return true;
}

bool read_page(std::string_view bytes, SqlType type) {
  const auto page = take_page(bytes);
  const auto column = page ? decode_page(*page, type, page_rows) : page.error();
  for (std::size_t row = 0; column && row < page_rows; ++row)
    (void)checksum(std::string(column->at(row).text));
  return static_cast<bool>(column);
}

/// The build has the keys "1" to "3". Whatever one of its files holds, they are right or reported damaged.
bool read_chunk(std::string_view bytes, const std::string& folder, const char* name) {
  static const Manifest manifest = *decode_manifest(*read_file(folder + "/build/manifest", 1 << 20));
  const std::string path = folder + "/build/" + name;
  const std::string whole = *read_file(path, 1 << 20);
  put_file(path, bytes);
  const auto partition = Partition::open(folder + "/build", manifest, 0, 0, *make_value_decoder(manifest));
  for (const std::string key : {"1", "2", "3"}) {
    Lookup lookup{partition ? partition->get() : nullptr, key, digest_of(key)};
    ValueBuffer buffer;
    (void)look_up({&lookup, 1}, buffer, 1 << 20);
    require(!partition || lookup.outcome == Lookup::Outcome::damaged || lookup.value == "line " + key,
            "damage is never a wrong answer");
  }
  const bool is_read = partition && (*partition)->scan(0, [](auto, auto) { return true; });
  put_file(path, whole);
  return is_read;
}

bool run_patch(std::string_view bytes, const std::string& folder) {
  static const Manifest manifest = *decode_manifest(*read_file(folder + "/build/manifest", 1 << 20));
  static const auto base = *Partition::open(folder + "/build", manifest, 0, 0, *make_value_decoder(manifest));
  put_file(folder + "/patch", bytes);
  PatchedWalk walk({base.get(), folder + "/patch", 0, 1});
  for (std::uint64_t last = 0;;) {
    const auto record = walk.next();
    if (!record || *record == nullptr) return static_cast<bool>(record);
    require(std::exchange(last, (*record)->position) <= (*record)->position,
            "a patch leaves records in order");
  }
}

bool run_stored(std::string_view bytes, const std::string& folder) {
  if (bytes.empty()) return false;
  const unsigned kind = static_cast<unsigned char>(bytes[0]) % (7 + page_types.size());
  bytes.remove_prefix(1);
  if (kind == 0) return static_cast<bool>(decode_manifest(resealed(bytes)));
  if (kind == 1) return static_cast<bool>(decode_table(resealed(bytes)));
  if (kind == 2) return read_stored_catalog(bytes);
  if (kind == 3) return read_key_state(bytes);
  if (kind == 4) return static_cast<bool>(Ledger::decode(bytes));
  if (kind < 7) return read_chunk(bytes, folder, kind == 5 ? "0_0_0.index" : "0_0_0.data");
  return read_page(bytes, page_types[kind - 7]);
}

std::string catalog_seed() {
  Catalog catalog{.origin = 1, .epoch = 9, .ring = {.nodes = {{0, "east"}, {1, "west"}}}, .voters = {0, 1}};
  catalog.ring.deal(4);
  catalog.stores["s"] = {.id = 2, .live = 1, .last_version = 1, .versions = {{1, 77}}};
  catalog.stores["w"] = {.id = 3,
                         .writable = WriteLayer{"searchable", 3, 3},
                         .write_scope = WriteScope::version,
                         .forms = {FormKind::search},
                         .partitions = 2};
  catalog.rebalance = Rebalance{.future = catalog.ring, .batch = Rebalance::Batch{8, catalog.ring}};
  return seal(catalog_format, *Message<wire::Catalog>::build([&](auto out) { write_catalog(out, catalog); }));
}

void build_three_lines(const std::string& folder) {
  put_file(folder + "/lines", "line 1\nline 2\nline 3\n");
  require(make_folder(folder + "/build") && build_from_files({folder + "/lines"}, {.format = "lines"},
                                                             folder + "/build", {.partitions = 1}),
          "a build can be made");
}

std::vector<std::string> patch_seeds(const std::string& folder) {
  build_three_lines(folder);
  PatchWriter writer(folder + "/seed");
  writer.add(PatchStep::skip);
  writer.add(PatchStep::put, {digest_of("k").position, record_hash("k", "v"), "k", "v"});
  require(static_cast<bool>(writer.finish()), "a patch can be written");
  return {*read_file(folder + "/seed", 1 << 20)};
}

std::vector<std::string> stored_seeds(const std::string& folder) {
  build_three_lines(folder);
  const auto built = [&](const char* name) { return *read_file(folder + "/build/" + name, 1 << 20); };
  const ColdTable table{
      {{"n", integer_type}},
      {{.object = "o", .bytes = 99, .page_rows = {5}, .chunks = {{16, 8, 1, 0, 0, true, "1", "5"}}}}};
  KeyState state;
  state.add(Sibling{.dot = {5, 1}, .written = 9, .expires = 99, .request = {3}, .value = "v"});
  state.add(Sibling{.dot = {6, 2}, .written = 8, .request = {4}, .parent = Dot{6, 1}});
  MergeLog log = *MergeLog::after(&state.siblings.front());
  log.add(R"({"a":{"b":null,"c\n":[1]},"d":2})", 10, 0);
  const std::string merges = log.encode();
  state.add(Sibling{.dot = {7, 3}, .written = 10, .request = {5}, .value = merges, .has_merges = true});
  state.add(WriteReceipt{{7, 1}, 9});
  std::vector<std::string> seeds = {built("manifest"),
                                    encode_table(table),
                                    catalog_seed(),
                                    state.encode(),
                                    Ledger{{5, 1}, {{}, {{1, 1, 1, 9}, true}}}.encode(),
                                    built("0_0_0.index"),
                                    built("0_0_0.data")};
  for (const SqlType type : page_types) {
    Column column = Column::repeat(type, {300, 1.5, "text"}, page_rows);
    encode_page(column, PageCompression::none, seeds.emplace_back());
  }
  for (std::size_t kind = 0; kind < seeds.size(); ++kind) seeds[kind].insert(0, 1, static_cast<char>(kind));
  // Rising integers are stored as steps.
  ColumnBuilder rising(page_types[0]);
  for (std::size_t row = 0; row < page_rows; ++row) rising.add({row * row});
  encode_page(rising.finish(), PageCompression::none, seeds.emplace_back(1, '\7'));
  return seeds;
}

}  // namespace

std::vector<FuzzTarget> file_targets() {
  return {{"reader", reader_seeds, run_reader},
          {"stored", stored_seeds, run_stored},
          {"patch", patch_seeds, run_patch}};
}

}  // namespace shoal::testing
