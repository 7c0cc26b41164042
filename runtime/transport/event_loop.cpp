#include "runtime/transport/event_loop.hpp"

#include <fcntl.h>

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <future>
#include <thread>

#include <shoal/errors.hpp>
#include "runtime/transport/loop_lender.hpp"
#include "runtime/transport/stream.hpp"

namespace shoal {
namespace {

namespace asio = boost::asio;
using boost::system::error_code;

constexpr auto gathering_max = std::chrono::microseconds(500);
constexpr auto sweep_interval = std::chrono::seconds(1);

thread_local EventLoop::Gathering* gathering = nullptr;

}  // namespace

struct EventLoop::State : StreamShop {
  template <class Job>
  void post(Job job) {
    asio::post(context, std::move(job));
    if (!context.get_executor().running_in_this_thread()) lender.notice_post();
  }

  asio::executor_work_guard<IoExecutor> work = asio::make_work_guard(context);
  StreamGroup dialled{.is_dialled = true};
  LoopLender lender{context};
  std::thread thread;
};

namespace {

class Acceptor : public std::enable_shared_from_this<Acceptor> {
 public:
  Acceptor(StreamShop& shop, ListenTerms terms)
      : shop_(shop),
        terms_(std::move(terms)),
        socket_(shop.context),
        pause_(shop.context),
        sweep_(shop.context) {}

  Result<Address> bind(const Tcp::endpoint& endpoint, Address address) {
    error_code failure;
    socket_.open(endpoint.protocol(), failure);
    if (!failure) fcntl(socket_.native_handle(), F_SETFD, FD_CLOEXEC);
    if (!failure) socket_.set_option(asio::socket_base::reuse_address(true), failure);
    if (!failure) socket_.bind(endpoint, failure);
    if (!failure) socket_.listen(asio::socket_base::max_listen_connections, failure);
    if (!failure) address.port = socket_.local_endpoint(failure).port();
    if (failure)
      return make_error(ErrorCode::failed, "cannot listen on {}: {}", address.text(), failure.message());
    return address;
  }

  void start(Listener::Accept make_handler, Listener::Manners manners) {
    make_handler_ = std::move(make_handler);
    manners_ = std::move(manners);
    accepted_.needs_tls = manners_.needs_tls;
    if (manners_.memory) {
      accepted_.input_pool = manners_.memory->input();
      accepted_.output_pool = manners_.memory->replies();
    }
    accept();
  }

  void close() {
    error_code ignored;
    socket_.close(ignored);
    pause_.cancel();
    sweep_.cancel();
    accepted_.close_all("the node is stopping");
    make_handler_ = nullptr;
  }

 private:
  void accept() {
    socket_.async_accept([this, self = shared_from_this()](error_code failure, TcpSocket socket) {
      if (!socket_.is_open()) return;
      if (!failure) take_in(std::move(socket));
      if (!failure) return accept();
      // Out of descriptors, most likely. Trying again at once would spin.
      pause_.expires_after(std::chrono::milliseconds(50));
      pause_.async_wait([self](error_code) { self->accept(); });
    });
  }

  void take_in(TcpSocket socket) {
    if (accepted_.streams.size() >= terms_.connections_max) {
      error_code ignored;
      if (!terms_.tls) socket.write_some(asio::buffer(manners_.is_full), ignored);
      return;
    }
    auto tls = terms_.tls ? TlsSession::accept(*terms_.tls, manners_.asks_for_certificates) : nullptr;
    const auto stream = std::make_shared<TcpStream>(shop_, accepted_, std::move(tls));
    stream->attach(make_handler_(stream));
    stream->adopt(std::move(socket));
    if (!std::exchange(is_sweeping_, true)) sweep_later();
  }

  void sweep_later() {
    sweep_.expires_after(sweep_interval);
    sweep_.async_wait([this, self = shared_from_this()](error_code) {
      const auto now = TcpStream::Clock::now();
      for (const auto& stream : std::vector(accepted_.streams.begin(), accepted_.streams.end()))
        stream->sweep(now, terms_.idle_max);
      is_sweeping_ = !accepted_.streams.empty();
      if (is_sweeping_) sweep_later();
    });
  }

  StreamShop& shop_;
  ListenTerms terms_;
  Listener::Accept make_handler_;
  Listener::Manners manners_;
  StreamGroup accepted_;
  asio::basic_socket_acceptor<Tcp, IoExecutor> socket_;
  asio::steady_timer pause_;
  asio::steady_timer sweep_;
  bool is_sweeping_ = false;
};

class BoundListener final : public Listener {
 public:
  BoundListener(EventLoop& loop, std::shared_ptr<Acceptor> acceptor, Address address)
      : loop_(loop), acceptor_(std::move(acceptor)), address_(std::move(address)) {}

  ~BoundListener() override {
    const auto closed = std::make_shared<std::promise<void>>();
    const std::future<void> future = closed->get_future();
    loop_.dispatch([closed, acceptor = std::move(acceptor_)] {
      acceptor->close();
      closed->set_value();
    });
    future.wait();
  }

  Address address() const override { return address_; }

  void start(Accept accept, Manners manners) override {
    loop_.post([acceptor = acceptor_, accept = std::move(accept), manners = std::move(manners)] {
      acceptor->start(accept, manners);
    });
  }

 private:
  EventLoop& loop_;
  std::shared_ptr<Acceptor> acceptor_;
  Address address_;
};

}  // namespace

EventLoop::EventLoop() : state_(std::make_unique<State>()) {
  state_->thread = std::thread([this] {
    pthread_setname_np(pthread_self(), "shoal-io");
    state_->lender.run();
  });
}

EventLoop::~EventLoop() {
  post([this] {
    while (!state_->dialled.streams.empty()) state_->dialled.close_all("this process is stopping");
    state_->work.reset();
  });
  state_->thread.join();
}

void EventLoop::post(std::function<void()> job) {
  if (gathering == nullptr || &gathering->loop_ != this) return state_->post(std::move(job));
  gathering->jobs_.push_back(std::move(job));
  if (std::chrono::steady_clock::now() > gathering->since_ + gathering_max) gathering->pass_on();
}

EventLoop::Gathering::Gathering(EventLoop& loop) : loop_(loop) {
  gathering = this;
}

EventLoop::Gathering::~Gathering() {
  gathering = nullptr;
  pass_on();
}

void EventLoop::Gathering::pass_on() {
  since_ = std::chrono::steady_clock::now();
  if (jobs_.empty()) return;
  loop_.state_->post([jobs = std::exchange(jobs_, {})] {
    for (const auto& job : jobs) job();
  });
}

void EventLoop::dispatch(std::function<void()> job) {
  is_this_thread() ? job() : post(std::move(job));
}

bool EventLoop::is_this_thread() const {
  return state_->context.get_executor().running_in_this_thread();
}

LoopLender& EventLoop::lender() {
  return state_->lender;
}

std::shared_ptr<Connection> EventLoop::connect(const Address& address,
                                               std::shared_ptr<Connection::Handler> handler,
                                               const TlsContext* tls) {
  auto stream = std::make_shared<TcpStream>(
      *state_, state_->dialled, tls != nullptr ? TlsSession::connect(*tls, address.host) : nullptr);
  stream->attach(std::move(handler));
  stream->dial(address);
  return stream;
}

Result<std::unique_ptr<Listener>> EventLoop::listen(const Address& address, ListenTerms terms) {
  const std::string name = terms.bind.empty() ? address.host : terms.bind;
  error_code failure;
  auto host = asio::ip::make_address(name == "localhost" ? "127.0.0.1" : name, failure);
  if (!terms.tls && (failure || !host.is_loopback())) {
    return invalid(
        "{} is not a loopback address, and a node listens on another only with TLS and tokens.\nAdd tls = "
        "\"tls\" to the configuration, and run `CreateCertificates`.",
        terms.bind.empty() ? address.text() : name);
  }
  if (failure) {
    const auto found = Tcp::resolver(state_->context).resolve(name, "0", failure);
    if (failure) return invalid("cannot find the host {}: {}", name, failure.message());
    host = found.begin()->endpoint().address();
  }
  const auto acceptor = std::make_shared<Acceptor>(*state_, std::move(terms));
  SHOAL_LET(bound, acceptor->bind({host, address.port}, address));
  return std::unique_ptr<Listener>(std::make_unique<BoundListener>(*this, acceptor, bound));
}

}  // namespace shoal
