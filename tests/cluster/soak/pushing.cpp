// A store whose editions are pushed and rolled back while it is read.

#include <fmt/core.h>

#include <algorithm>
#include <fstream>

#include "tests/cluster/soak/workload.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint64_t edition_records = 2000;
/// An edition changes one record in so many, so that a push sends patches.
constexpr std::uint64_t change_period = 20;
/// Its value is the edition's number.
constexpr const char* edition_key = "edition";

std::string record_of(std::uint64_t edition, std::uint64_t index) {
  return fmt::format(R"({{"id":"k{}","text":"since <{}> {:x<80}"}})", index,
                     (edition + index) / change_period, index);
}

std::string title_of(std::uint64_t edition) {
  return fmt::format(R"({{"id":"{}","text":"{}"}})", edition_key, edition);
}

/// Reads keys together with the edition's number, and checks that all are of that edition.
class EditionReader : public Traffic {
 public:
  EditionReader(const std::string& name, Client client, std::uint64_t seed, std::string store)
      : Traffic(name, std::move(client), seed), store(std::move(store)) {}

  void verify() override { expect(read(edition_records).has_value(), "it cannot be read"); }

 protected:
  struct Seen {
    std::uint64_t version = 0;
    std::uint64_t edition = 0;
  };

  void step() override { read(1 + below(32)); }

  std::optional<Seen> read(std::uint64_t count) {
    const std::uint64_t first = below(edition_records - count + 1);
    std::vector<std::string> keys = {edition_key};
    for (std::uint64_t index = first; index < first + count; ++index)
      keys.push_back(fmt::format("k{}", index));
    const auto found = client.multi_get(store, keys);
    if (!is_answered(found)) return std::nullopt;
    const std::string title = found->values[0].value_or("");
    const std::size_t digits = std::min(title.find_first_of("0123456789"), title.size());
    const std::uint64_t edition = std::strtoull(title.c_str() + digits, nullptr, 10);
    expect(title == title_of(edition), "the edition's record is " + title);
    for (std::uint64_t index = 0; index < count; ++index) {
      const std::string value = found->values[1 + index].value_or("missing");
      expect(value == record_of(edition, first + index), fmt::format("edition {} has {}", edition, value));
    }
    expect(editions.try_emplace(found->version, edition).first->second == edition,
           fmt::format("version {} has had two editions", found->version));
    return Seen{found->version, edition};
  }

  const std::string store;
  /// By version.
  std::map<std::uint64_t, std::uint64_t> editions;
};

class EditionSearcher final : public EditionReader {
 public:
  using EditionReader::EditionReader;

 private:
  /// In every edition, one record has that text.
  void step() override {
    EditionReader::step();
    const std::uint64_t index = below(edition_records);
    std::vector<std::string> keys;
    const auto searched = client.search(store, {.text = fmt::format("> {}x", index)}, [&](const Hit& hit) {
      keys.emplace_back(hit.key);
      return true;
    });
    if (is_answered(searched))
      expect(keys == std::vector{fmt::format("k{}", index)},
             fmt::format("k{} had {} hits", index, keys.size()));
  }
};

class EditionPusher final : public EditionReader {
 public:
  EditionPusher(Client client, std::uint64_t seed, const std::string& store, std::string file,
                bool is_searchable)
      : EditionReader("pusher of " + store, std::move(client), seed, store),
        file_(std::move(file)),
        is_searchable_(is_searchable) {
    live_ = must(push());
  }

 private:
  Result<std::uint64_t> push() {
    std::ofstream out(file_);
    out << title_of(++edition_) << '\n';
    for (std::uint64_t index = 0; index < edition_records; ++index) out << record_of(edition_, index) << '\n';
    out.close();
    auto version = client.push(store, {file_}, {.key = "id", .searchable = is_searchable_});
    if (version) editions[*version] = edition_;
    return version;
  }

  void step() override {
    const bool rolls_back = can_roll_back_ && below(3) == 0;
    const Result<std::uint64_t> live = rolls_back ? client.rollback(store) : push();
    can_roll_back_ = !rolls_back && live && doubts_ == 0;
    if (!is_answered(live)) {
      ++doubts_;
      return;
    }
    expect(rolls_back ? *live == before_ : *live > live_,
           fmt::format("after versions {} and {} came {}", before_, live_, *live));
    before_ = std::exchange(live_, *live);
    const std::optional<Seen> seen = read(8);
    if (!seen || seen->version == *live) return;
    expect(doubts_ > 0, fmt::format("version {} was made live, and {} was read", *live, seen->version));
  }

  void verify() override {
    const std::optional<Seen> seen = read(edition_records);
    expect(seen.has_value(), "it cannot be read");
    if (!seen) return;
    const bool is_explained = doubts_ > 0 && (seen->version > live_ || seen->version == before_);
    expect(seen->version == live_ || is_explained,
           fmt::format("version {} was made live, and {} is", live_, seen->version));
    live_ = seen->version;
    doubts_ = 0;
  }

  std::string file_;
  bool is_searchable_;
  std::uint64_t edition_ = 0;
  /// The last two versions that were acknowledged as live.
  std::uint64_t before_ = 0;
  std::uint64_t live_ = 0;
  bool can_roll_back_ = false;
  /// Changes that failed, and so may yet be applied.
  unsigned doubts_ = 0;
};

}  // namespace

void add_pushed_store(Workloads& workloads, const Connect& connect, std::uint64_t seed,
                      const TempFolder& folder, const std::string& store, bool is_searchable) {
  workloads.push_back(
      std::make_unique<EditionPusher>(connect(), seed, store, folder / (store + ".jsonl"), is_searchable));
  if (is_searchable) {
    workloads.push_back(std::make_unique<EditionSearcher>("searcher of " + store, connect(), seed, store));
  } else {
    workloads.push_back(std::make_unique<EditionReader>("reader of " + store, connect(), seed, store));
  }
}

}  // namespace shoal::testing
