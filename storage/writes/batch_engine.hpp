#pragma once

#include <shoal/extensions.hpp>

namespace shoal {

/// An engine that reads many keys faster than it reads them one by one, as Shoal's own do.
class BatchEngine : public Engine {
 public:
  /// Is given a key's place and its value, if it has one. False stops the read. It does not call the engine.
  using Found = std::function<bool(std::size_t place, std::optional<std::string_view> value)>;

  /// Visits the keys in the order given.
  virtual Result<> get_many(std::span<const std::string_view> keys, const Found& found) const {
    return get_each(*this, keys, found);
  }

  /// The same for any engine.
  static Result<> get_each(const Engine& engine, std::span<const std::string_view> keys, const Found& found) {
    std::string value;
    for (std::size_t place = 0; place < keys.size(); ++place) {
      const auto is_there = engine.get(keys[place], value);
      if (!is_there) return is_there.error();
      if (!found(place, *is_there ? std::optional<std::string_view>(value) : std::nullopt)) break;
    }
    return {};
  }

 protected:
  /// get(), for an engine that has a get_many() of its own.
  Result<bool> get_one(std::string_view key, std::string& value) const {
    bool is_there = false;
    const auto read = get_many({&key, 1}, [&](std::size_t /*place*/, std::optional<std::string_view> found) {
      if (found) value = *found;
      return is_there = found.has_value();
    });
    return read ? Result<bool>(is_there) : read.error();
  }
};

}  // namespace shoal
