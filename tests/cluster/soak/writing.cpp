// The only writer of some keys, who so knows what each may hold.

#include <fmt/core.h>

#include <algorithm>
#include <set>

#include "tests/cluster/soak/workload.hpp"

namespace shoal::testing {
namespace {

constexpr std::uint64_t written_keys = 300;

class KeyWriter final : public Traffic {
 public:
  KeyWriter(Client client, std::uint64_t seed, const std::string& store, bool is_searchable,
            const std::atomic<bool>& was_cut)
      : Traffic("writer of " + store, std::move(client), seed),
        store_(store),
        is_searchable_(is_searchable),
        was_cut_(was_cut) {}

  void verify() override {
    for (const auto& [key, model] : models_) {
      const auto values = read(key);
      expect(values.has_value(), key + " cannot be read");
      if (!values || !is_searchable_) continue;
      const bool has_value = !values->front().empty();
      expect(search(key) == (has_value ? 1U : 0U), "a search disagrees with a read of " + key);
    }
  }

 private:
  /// An empty value stands for a delete.
  struct Model {
    std::string acknowledged;
    /// Writes that timed out, which may appear at any later time.
    std::set<std::string> doubted;
    /// Whether the last write took as long as it waits for a replica, which may then be searched without it.
    bool was_slow = false;
  };

  void step() override {
    const std::string key = fmt::format("w{}", below(written_keys));
    const std::uint64_t choice = below(8);
    if (choice < 4) write(key, choice == 0 ? "" : fmt::format("<{}> {:y<100}", key, ++writes_));
    if (choice % 2 == 1) read(key);
    if ((choice == 2 || choice == 6) && is_searchable_) check_search(key);
  }

  void check_search(const std::string& key) {
    const auto count = search(key);
    if (!count) return;
    const Model& model = models_[key];
    const bool is_right = was_cut_ || model.was_slow || !model.doubted.empty()
                              ? *count <= 1
                              : *count == (model.acknowledged.empty() ? 0 : 1);
    expect(is_right, fmt::format("{} was found {} times", key, *count));
  }

  void write(const std::string& key, const std::string& value) {
    const auto began = std::chrono::steady_clock::now();
    const Result<> written = value.empty() ? client.remove(store_, key) : client.put(store_, key, value);
    if (is_answered(written)) {
      models_[key].acknowledged = value;
      models_[key].was_slow = std::chrono::steady_clock::now() - began >= std::chrono::seconds(2);
    } else if (written.error().code == ErrorCode::timeout) {
      models_[key].doubted.insert(value);
    }
  }

  std::optional<std::vector<std::string>> read(const std::string& key) {
    const auto found = client.read(store_, key);
    if (!is_answered(found)) return std::nullopt;
    const Model& model = models_[key];
    const auto values = found->siblings.empty() ? std::vector{found->value.value_or("")} : found->siblings;
    for (const std::string& value : values) {
      expect(value == model.acknowledged || model.doubted.contains(value),
             fmt::format("{} holds [{:.20}], not [{:.20}]", key, value, model.acknowledged));
    }
    return values;
  }

  std::optional<std::uint64_t> search(const std::string& key) {
    const auto count = client.count(store_, {.text = "<" + key + ">"});
    return is_answered(count) ? std::optional(*count) : std::nullopt;
  }

  std::string store_;
  bool is_searchable_;
  const std::atomic<bool>& was_cut_;
  std::uint64_t writes_ = 0;
  std::map<std::string, Model> models_;
};

}  // namespace

void add_writer(Workloads& workloads, const Connect& connect, std::uint64_t seed, const std::string& store,
                bool is_searchable, const std::atomic<bool>& was_cut) {
  workloads.push_back(std::make_unique<KeyWriter>(connect(), seed, store, is_searchable, was_cut));
}

}  // namespace shoal::testing
