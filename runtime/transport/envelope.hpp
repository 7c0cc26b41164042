#pragma once

#include <shoal/client.capnp.h>

#include <string>

#include "actors/kit/request.hpp"
#include "runtime/transport/frames.hpp"

namespace shoal {

// Requests and answers as the Requests and Responses of client.capnp. What is read from a frame has been
// checked against its schema, so no actor meets a bad pointer. An error from a frame means that the sender is
// broken.

Result<std::string> encode_request(std::uint64_t id, const Request& envelope, Time now);
std::string encode_authentication(std::uint64_t id, const std::string& token);
Result<Message<wire::Request>> decode_request(Frame frame);

/// The request in a request, with no `reply_to` yet. Fails for a kind that may not come from outside.
Result<Request> open_request(const Message<wire::Request>& request, Time now);

/// What a response must repeat of its request.
struct ReturnAddress {
  std::uint64_t id = 0;
  wire::Request::Which form = wire::Request::INTERNAL;
};

void write_response(wire::Response::Builder out, ReturnAddress to, const Result<AnyMessage>& answer);
std::string encode_response(ReturnAddress to, const Result<AnyMessage>& answer);
Result<Message<wire::Response>> decode_response(Frame frame);

/// The answer in the response to a request of that kind.
Result<AnyMessage> open_response(const Message<wire::Response>& response, std::uint64_t kind);

}  // namespace shoal
