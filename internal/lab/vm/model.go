package vm

// Model is a kind of NIC that QEMU emulates.
type Model struct {
	Name string
	// Device is QEMU's name for it, and Driver is Linux's.
	Device, Driver string
	// Queues is the number of queue pairs that QEMU must be asked for. Other models have what their hardware has.
	Queues int
}

// Virtio is the NIC of most virtual machines.
var Virtio = Model{Name: "virtio", Device: "virtio-net-pci", Driver: "virtio_net"}

// Models lists every model. QEMU has igb from version 8.0.
var Models = []Model{
	Virtio,
	{Name: "virtio-mq", Device: "virtio-net-pci", Driver: "virtio_net", Queues: 4},
	{Name: "e1000", Device: "e1000", Driver: "e1000"},
	{Name: "e1000e", Device: "e1000e", Driver: "e1000e"},
	{Name: "vmxnet3", Device: "vmxnet3", Driver: "vmxnet3"},
	{Name: "igb", Device: "igb", Driver: "igb"},
}
