package main

func Example() {
	main()
	// Output:
	// minute 5: customer 1 leaves, having waited 0
	// minute 11: customer 3 leaves, having waited 2
	// minute 13: customer 0 leaves, having waited 7
	// minute 21: customer 2 leaves, having waited 0
}
