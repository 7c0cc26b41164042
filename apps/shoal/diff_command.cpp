#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "actors/catalog/writable_rules.hpp"
#include "apps/shoal/commands.hpp"
#include "apps/shoal/console.hpp"
#include "apps/shoal/removed_on_signal.hpp"
#include "apps/shoal/report.hpp"
#include "apps/shoal/target.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "storage/base/base64.hpp"
#include "storage/base/text.hpp"
#include "storage/build/record_diff.hpp"

namespace shoal {
namespace {

class VersionRecords final : public RecordSource {
 public:
  VersionRecords(Target& target, std::string store, const Version& version)
      : target_(target), store_(std::move(store)), version_(version) {}

  Result<bool> next(Record& record) override {
    while (index_ == page_->getKeys().size()) {
      const std::string_view cursor = as_view(page_->getCursor());
      if (std::exchange(started_, true) && cursor.empty()) return false;
      SHOAL_LET(page, target_.run([&](Session& session) {
        return session.read_page(store_, version_.number, cursor);
      }));
      page_ = page;
      index_ = 0;
      read_ += page->getKeys().size();
      show_progress(fmt::format("Reading version {}", version_.number), read_, version_.records, {});
    }
    record = {as_view(page_->getKeys()[index_]), as_view(page_->getValues()[index_])};
    ++index_;
    return true;
  }

  Place describe(std::uint64_t /*origin*/) const override { return {store_}; }

 private:
  Target& target_;
  std::string store_;
  Version version_;
  Message<wire::Scan::Reply> page_;
  unsigned index_ = 0;
  std::uint64_t read_ = 0;
  bool started_ = false;
};

/// Prints keys as they come, and the counts last, so that it holds none of them.
class DiffPrinter {
 public:
  DiffPrinter(bool as_json, std::uint64_t limit) : as_json_(as_json), limit_(limit) {}

  void add(std::string_view key, KeyChange change) {
    const auto kind = static_cast<std::size_t>(change);
    ++counts_.at(kind);
    if (change == KeyChange::unchanged || listed_ == limit_) return;
    if (as_json_) {
      const Json::Fields fields{is_utf8(key) ? Json::Fields::value_type("key", key)
                                             : Json::Fields::value_type("key_base64", to_base64(key)),
                                {"change", names.at(kind)}};
      print((listed_ == 0 ? R"({"keys":[)" : ",") + Json::object(fields).text());
    } else {
      const bool is_plain =
          is_utf8(key) && std::ranges::none_of(key, [](unsigned char byte) { return byte < ' '; });
      print(fmt::format("{} {}\n", "+-~"[kind], is_plain ? std::string(key) : quote(key)));
    }
    ++listed_;
  }

  void finish(const std::string& store, std::uint64_t from, std::uint64_t to) const {
    Json::Fields fields{{"store", store}, {"from", from}, {"to", to}};
    std::vector<std::string> phrases;
    for (std::size_t kind = 0; kind < names.size(); ++kind) {
      fields.emplace_back(names.at(kind), counts_.at(kind));
      phrases.push_back(fmt::format("{} {}", format_count(counts_.at(kind)), names.at(kind)));
    }
    print(as_json_ ? fmt::format("{}],{}\n", listed_ == 0 ? R"({"keys":[)" : "",
                                 Json::object(fields).text().substr(1))
                   : fmt::format("From version {} of {} to {}: {}.\n", from, store, to, join(phrases, ", ")));
  }

 private:
  static constexpr std::array<std::string_view, 4> names{"added", "removed", "changed", "unchanged"};

  bool as_json_;
  std::uint64_t limit_;
  std::uint64_t listed_ = 0;
  std::array<std::uint64_t, 4> counts_{};
};

Result<Version> find_version(const std::string& name, const Store& store, const std::string& what,
                             const std::string& typed) {
  SHOAL_LET(number, parse_number(what, typed, 1, any_number));
  if (const Version* version = store.find_version(number)) return *version;
  return invalid("{} has no version {}.\n`shoal versions {}` lists them.", name, number, name);
}

Result<Exit> diff(const Arguments& arguments, Target& target) {
  const std::string& name = arguments.operands[0];
  SHOAL_LET(limit, arguments.number("limit", 0, any_number));
  SHOAL_TRY(target.expect_store(name));
  SHOAL_LET(state, target.describe());
  SHOAL_LET(store, state.catalog->find_store(name));
  if (!store->has_versions()) return has_no_versions(name);
  SHOAL_LET(from, find_version(name, *store, "V1", arguments.operands[1]));
  SHOAL_LET(to, find_version(name, *store, "V2", arguments.operands[2]));

  SHOAL_LET(scratch, ScratchFolder::create(arguments.text("scratch")));
  const RemovedOnSignal removal(scratch->path());
  VersionRecords before(target, name, from);
  VersionRecords after(target, name, to);
  DiffPrinter printer(arguments.has("json"), arguments.has("count") ? 0 : limit.value_or(any_number));
  const auto codec = codec_of(*store);
  SHOAL_TRY(diff_records(before, after, scratch->path(), [&](std::string_view key, KeyChange change) {
    if (!codec || change == KeyChange::unchanged) return printer.add(key, change);
    const auto text = codec->decode_key(key);
    printer.add(text ? *text : key, change);
  }));
  printer.finish(name, from.number, to.number);
  return Exit::done;
}

}  // namespace

std::vector<Command> diff_commands() {
  return {{"diff",
           "STORE V1 V2",
           "List the keys that were added (+), removed (-) or changed (~) between two versions",
           "shoal push vendors oui.csv --key Assignment --on-duplicate last --no-swap\nshoal diff vendors 1 "
           "2 --limit 20",
           {{"count", "", "Print only the counts"},
            {"limit", "N", "List at most this many keys; all are still counted"},
            {"scratch", "FOLDER", "Where to sort the keys; by default $TMPDIR or /var/tmp"}},
           diff}};
}

}  // namespace shoal
