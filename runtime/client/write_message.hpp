#pragma once

#include <shoal/catalog.capnp.h>
#include <shoal/client.capnp.h>

#include <shoal/client.hpp>
#include <shoal/message.hpp>

namespace shoal {

// The public options, as the protocol has them.

void write_quorum(wire::Quorum::Builder out, Quorum quorum);
void write_transform(wire::Transform::Builder out, const Transform& transform);

/// A write of `count` updates with those options. `fill` sets each one's key and kind.
Result<Message<wire::Write>> make_write(
    std::string_view store, const WriteOptions& options, std::size_t count,
    const std::function<void(wire::Write::Update::Builder, std::size_t)>& fill, std::size_t bytes_hint = 0);

/// With no value, a delete.
Result<Message<wire::Write>> make_put(std::string_view store, std::string_view key,
                                      std::optional<std::string_view> value, const WriteOptions& options);
Result<Message<wire::Write>> make_transform(std::string_view store, std::string_view key,
                                            const Transform& transform, const WriteOptions& options);

void write_create(wire::Change::Create::Builder out, const StoreOptions& options);

}  // namespace shoal
