#pragma once

#include <capnp/message.h>

#include <memory>
#include <string_view>
#include <utility>

namespace shoal {

/// An immutable Cap'n Proto struct and the memory that holds it.
///
/// Copies share that memory, so a message is cheap to pass to another actor or thread.
/// A default-constructed message reads as a struct with every field at its default.
template <class T>
class Message {
 public:
  Message() = default;

  /// `reader` must point into memory that `owner` keeps alive and that nothing changes.
  Message(std::shared_ptr<const void> owner, typename T::Reader reader)
      : owner_(std::move(owner)), reader_(reader) {}

  /// Makes a message by calling `fill` with a `T::Builder`. A good `bytes_hint` saves allocations.
  template <class Fill>
  static Message build(Fill&& fill, std::size_t bytes_hint = 256) {
    auto builder = std::make_shared<capnp::MallocMessageBuilder>(bytes_hint / sizeof(capnp::word) + 1);
    auto root = builder->template initRoot<T>();
    std::forward<Fill>(fill)(root);
    return Message(std::move(builder), root.asReader());
  }

  const typename T::Reader& operator*() const { return reader_; }
  const typename T::Reader* operator->() const { return &reader_; }

  /// A struct inside this message, as a message that shares its memory.
  template <class Reader>
  Message<typename Reader::Reads> part(Reader inner) const {
    return {owner_, inner};
  }

  const std::shared_ptr<const void>& owner() const { return owner_; }

 private:
  std::shared_ptr<const void> owner_;
  typename T::Reader reader_;
};

/// Bytes as Cap'n Proto `Data`, without a copy.
inline capnp::Data::Reader as_data(std::string_view bytes) {
  return {reinterpret_cast<const kj::byte*>(bytes.data()), bytes.size()};
}

/// Cap'n Proto `Data` or `Text` as bytes, without a copy.
inline std::string_view as_view(capnp::Data::Reader data) {
  return {reinterpret_cast<const char*>(data.begin()), data.size()};
}
inline std::string_view as_view(capnp::Text::Reader text) {
  return {text.begin(), text.size()};
}

}  // namespace shoal
